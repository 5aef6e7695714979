package kinds_test

import (
	"fmt"
	"reflect"
	"testing"

	"google.golang.org/protobuf/proto"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/items"
	"github.com/peercq/peercq/internal/source/kinds"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// recorder stands in for the sources and the reader, and keeps all that they are given.
type recorder struct {
	source.Source
	got []*peercqv1.QuerySpec
}

type recordedItem struct{}

func (recordedItem) CompiledItem() {}

func (r *recorder) Kind() string { return "recorded" }

func (r *recorder) Available() bool { return true }

func (r *recorder) Get(f source.Fetch, _ func(*source.Response, *source.Failure)) {
	r.got = append(r.got, f.Request)
}

func (r *recorder) Compile(item *peercqv1.QuerySpec, _ uint32) (source.Item, error) {
	r.got = append(r.got, item)
	return recordedItem{}, nil
}

func (r *recorder) Open(*source.Response) source.Document { return nil }

// handedOver gives what the sources and the reader see of a query.
func handedOver(t *testing.T, q *peercqv1.QuerySpec) string {
	t.Helper()
	r := &recorder{}
	checker := &source.Checker{Sources: []source.Source{r}, Reader: r, Tags: q.From}
	check, err := checker.CheckOf(q, source.Newest)
	if err != nil {
		t.Fatal(err)
	}
	checker.Run(check, nil)
	return fmt.Sprint(r.got, check.Timeout)
}

// setSample gives a key some value that is not its default.
func setSample(m protoreflect.Message, key protoreflect.FieldDescriptor) {
	text := protoreflect.ValueOfString("7s")
	switch {
	case key.IsMap():
		m.Mutable(key).Map().Set(text.MapKey(), text)
	case key.IsList() && key.Message() != nil:
		m.Mutable(key).List().AppendMutable()
	case key.IsList() && key.Kind() == protoreflect.StringKind:
		m.Mutable(key).List().Append(text)
	case key.IsList() && key.Kind() == protoreflect.Int32Kind:
		m.Mutable(key).List().Append(protoreflect.ValueOfInt32(404))
	case key.Name() == "tls":
		m.Set(key, protoreflect.ValueOfMessage((&peercqv1.TlsSpec{Insecure: true}).ProtoReflect()))
	case key.Message() != nil:
		m.Mutable(key)
	case key.Kind() == protoreflect.BoolKind:
		m.Set(key, protoreflect.ValueOfBool(true))
	case key.Kind() == protoreflect.Int32Kind:
		m.Set(key, protoreflect.ValueOfInt32(7))
	default:
		m.Set(key, text)
	}
}

func plainQuery() *peercqv1.QuerySpec { return &peercqv1.QuerySpec{Url: "http://shop.example/"} }

func keysOf(m proto.Message) (keys []protoreflect.FieldDescriptor) {
	fields := m.ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		keys = append(keys, fields.Get(i))
	}
	return keys
}

// An executor gets only spec.Executed, where 'cq try' has the whole query.
func TestEveryKeyIsPlacedAndWorksOnScheduleAsInTry(t *testing.T) {
	checker := kinds.New(kinds.Tools{})
	for _, key := range keysOf(plainQuery()) {
		q := plainQuery()
		setSample(q.ProtoReflect(), key)
		part := spec.PartOf(key.Name())
		if part == 0 {
			t.Errorf("%s is in no part: add it to the table in package spec", key.Name())
		}
		tried := handedOver(t, q)
		scheduled := handedOver(t, spec.Executed(q))
		if tried != scheduled {
			t.Errorf("with %s, try checks %s and the schedule %s", key.Name(), tried, scheduled)
		}
		sharesFetch := checker.Group(source.RequestOf(q)) == checker.Group(source.RequestOf(plainQuery()))
		if sharesFetch == (part == spec.Request) {
			t.Errorf("%s: sharing a fetch with a plain query is %v", key.Name(), sharesFetch)
		}
		readsAlike := reflect.DeepEqual(items.Of(q), items.Of(plainQuery()))
		if readsAlike == (part == spec.Item) {
			t.Errorf("%s: being read like a plain query is %v", key.Name(), readsAlike)
		}
	}
}

func TestEveryKeyOfAReportIsThatOfAQuery(t *testing.T) {
	for _, key := range keysOf(new(peercqv1.ReportSpec)) {
		q := plainQuery()
		q.Report = new(peercqv1.ReportSpec)
		plain := spec.ReportQuery(q)
		setSample(q.Report.ProtoReflect(), key)
		if spec.PartOf(key.Name())&(spec.Request|spec.Item) == 0 || proto.Equal(spec.ReportQuery(q), plain) {
			t.Errorf("report.%s is lost", key.Name())
		}
	}
}
