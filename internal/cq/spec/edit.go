package spec

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Edit gives q the values that changes has for some keys, and clears those that
// it lacks. A key may name one within another, as in "stop.count" or
// "headers.Cookie". Its error is a *field.Error.
func Edit(q, changes *peercqv1.QuerySpec, keys []string) error {
	if err := KnownKeys(changes); err != nil {
		return err
	}
	for _, path := range keys {
		known := path != "name" && copyKey(q.ProtoReflect(), changes.ProtoReflect(), path)
		if !known {
			return field.Errorf("keys", "[every, stop.count]", "%.60q is no key that an edit can change", path)
		}
	}
	return nil
}

func copyKey(to, from protoreflect.Message, path string) (known bool) {
	name, within, isNested := strings.Cut(path, ".")
	key := to.Descriptor().Fields().ByName(protoreflect.Name(name))
	switch {
	case key == nil:
		return false
	case !isNested && from.Has(key):
		to.Set(key, from.Get(key))
	case !isNested:
		to.Clear(key)
	case key.IsMap():
		copyPair(to.Mutable(key).Map(), from.Get(key).Map(), within, name == "headers")
	case key.Message() != nil && !key.IsList():
		// An empty render says something: that there is to be a browser.
		staysIfEmpty := name == "render" && to.Has(key)
		nested := to.Mutable(key).Message()
		known = copyKey(nested, from.Get(key).Message(), within)
		if proto.Size(nested.Interface()) == 0 && !staysIfEmpty {
			to.Clear(key)
		}
		return known
	default:
		return false
	}
	return true
}

// copyPair takes care that a header's new value replaces the old however that was spelled.
func copyPair(to, from protoreflect.Map, name string, anyCase bool) {
	for old := range to.Range {
		if old.String() == name || anyCase && strings.EqualFold(old.String(), name) {
			to.Clear(old)
		}
	}
	key := protoreflect.ValueOfString(name).MapKey()
	if from.Has(key) {
		to.Set(key, from.Get(key))
	}
}

// ChangedKeys lists the keys in which two specs differ, as Edit takes them. A header
// or a label is a key of its own.
func ChangedKeys(before, after *peercqv1.QuerySpec) []string {
	var changed []string
	keys := before.ProtoReflect().Descriptor().Fields()
	for i := range keys.Len() {
		key := keys.Get(i)
		old := before.ProtoReflect().Get(key)
		now := after.ProtoReflect().Get(key)
		switch {
		case old.Equal(now):
		case key.IsMap():
			changed = append(changed, changedPairs(string(key.Name())+".", old.Map(), now.Map())...)
		default:
			changed = append(changed, string(key.Name()))
		}
	}
	return changed
}

// changedPairs lists the removed ones first, since a header may only be respelled.
func changedPairs(prefix string, old, now protoreflect.Map) []string {
	var removed, set []string
	for name := range old.Range {
		if !now.Has(name) {
			removed = append(removed, prefix+name.String())
		}
	}
	for name, value := range now.Range {
		if !value.Equal(old.Get(name)) {
			set = append(set, prefix+name.String())
		}
	}
	slices.Sort(removed)
	slices.Sort(set)
	return append(removed, set...)
}
