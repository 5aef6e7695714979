package extract

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

var children = &sandbox.Pool[childRequest, childReply]{
	Name:   "extract",
	Size:   min(max(runtime.NumCPU(), 2), 4),
	Time:   MaxTime,
	Memory: MaxMemory,
}

func init() {
	var doc *Document
	children.ServeIfChild(func(request childRequest) childReply {
		if !request.SameSource {
			doc = NewDocument(request.Source)
		}
		result, err := extractEncoded(request.Item, doc, request.Held)
		if err != nil {
			return childReply{Problem: err.Error(), NoMatch: errors.Is(err, ErrNoMatch)}
		}
		return childReply{Result: result}
	})
}

type childRequest struct {
	Item string
	Held string
	// SameSource stands for the source of the child's last request, already parsed.
	SameSource bool
	Source     Source
}

type childReply struct {
	Result  Result
	Problem string
	NoMatch bool
}

type childError struct {
	problem string
	noMatch bool
}

func (e childError) Error() string        { return e.problem }
func (e childError) Is(target error) bool { return e.noMatch && target == ErrNoMatch }

func extractEncoded(encoded string, doc *Document, held string) (Result, error) {
	var item Item
	if err := json.Unmarshal([]byte(encoded), &item); err != nil {
		return Result{}, err
	}
	e, err := Compile(item)
	if err != nil {
		return Result{}, err
	}
	return e.run(doc, held, nil)
}

func (e *Extractor) isolate(doc *Document, held string) (Result, error) {
	key, body := xxhash.Sum64String(e.encoded+doc.source.URL), doc.bodyHash()
	last, _ := overruns.Get(key)
	if time.Now().Before(last.until) && (last.body == body || last.count >= overrunsBeforePause) {
		return Result{}, last.err
	}
	if last.count > 0 {
		retrying.Lock()
		defer retrying.Unlock()
	}
	reply, err := children.Do(doc.id, func(known bool) childRequest {
		if known {
			return childRequest{Item: e.encoded, Held: held, SameSource: true}
		}
		return childRequest{Item: e.encoded, Held: held, Source: doc.source}
	})
	if limit, ok := errors.AsType[*sandbox.LimitError](err); ok {
		err = fmt.Errorf("extracting the %s item %w", cmp.Or(e.kind, "text"), limit)
		overruns.Add(key, overrun{err, body, last.count + 1, time.Now().Add(overrunPause)})
	}
	if err != nil {
		return Result{}, err
	}
	overruns.Remove(key)
	if reply.Problem != "" {
		return Result{}, childError{reply.Problem, reply.NoMatch}
	}
	return reply.Result, nil
}

// overrun is an item that passed a limit on one URL. For a while it fails at once
// on the same body, and after several in a row on any body. Otherwise one query
// with a short interval would keep a child, and a core, busy for good.
type overrun struct {
	err   error
	body  uint64
	count int
	until time.Time
}

const (
	overrunPause        = time.Minute
	overrunsBeforePause = 3
)

// retrying lets items that have overrun before use one child between them.
var retrying sync.Mutex

// The error is only for a size that is not positive.
var overruns, _ = lru.New[uint64, overrun](4096)
