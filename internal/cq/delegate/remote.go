package delegate

import (
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// Besides its fetch, a check may wait for the host's turn and for its extraction.
	otherWaits = 2 * time.Minute
	// A request holds about this many bytes of items at most.
	requestBytes = 1 << 20
	// An answer takes further observations while it stays within this many bytes.
	answerBytes = 2 << 20
)

// ask has another peer make a check. Its error is that of the call.
func (c *Checker) ask(peer rpc.Peer, check source.Check, done func(source.Result, error)) {
	c.delegated++
	req, itemOfWish := encodeCheck(check)
	rpc.Call(c.cfg.Endpoint, rpc.To(peer).Within(check.Timeout+otherWaits), req, func(resp *cqpb.CheckResponse, err error) {
		switch {
		case err != nil:
			done(source.Result{}, err)
		case resp.Failure.GetError() != "" && resp.Failure.Cause <= uint32(source.LastCause):
			done(source.Result{Failure: decodeFailure(resp.Failure)}, nil)
		case len(resp.Observations) == 0:
			done(source.Result{}, c.cfg.Endpoint.Malformed("a check with neither failure nor observation"))
		default:
			done(decodeObservations(resp.Observations, itemOfWish), nil)
		}
	})
}

// encodeCheck names each distinct item once, and gives its number for each wish.
// Those that do not fit have numbers that no answer reaches.
func encodeCheck(check source.Check) (req *cqpb.CheckRequest, itemOfWish []int) {
	req = &cqpb.CheckRequest{Request: check.Request.Spec(), TimeoutMillis: uint32(check.Timeout.Milliseconds()), User: check.User}
	if req.Request.UrlTemplate {
		req.UnixMillis = check.Time.UnixMilli()
	}
	type item struct{ keys, product string }
	numbers := map[item]int{}
	size := 0
	for _, wish := range check.Wishes {
		keys := wish.Items.Keys
		wanted := item{keys, wish.Product}
		if _, named := numbers[wanted]; !named {
			numbers[wanted] = len(numbers)
			if size < requestBytes {
				req.Items = append(req.Items, []byte(keys))
				req.Products = append(req.Products, wish.Product)
				size += len(keys) + len(wish.Product)
			}
		}
		itemOfWish = append(itemOfWish, numbers[wanted])
	}
	return req, itemOfWish
}

func decodeFailure(failure *cqpb.FetchFailure) *source.Failure {
	return &source.Failure{
		Err:        errors.New(failure.Error),
		Cause:      source.Cause(failure.Cause),
		RetryAfter: time.Duration(failure.RetryAfterMillis) * time.Millisecond,
	}
}

// decodeObservations gives a response with no digest and no validators, since
// this peer has not seen it.
func decodeObservations(observations []*cqpb.Observation, itemOfWish []int) source.Result {
	found := make([]source.Finding, len(observations))
	for i, seen := range observations {
		found[i] = source.Found(seen)
	}
	result := source.Result{Response: &source.Response{}, Findings: make([]source.Finding, len(itemOfWish))}
	for wish, item := range itemOfWish {
		result.Findings[wish] = source.Finding{LeftOut: true}
		if item < len(found) {
			result.Findings[wish] = found[item]
		}
	}
	return result
}

// serveCheck makes a check for another peer, under this peer's own guard and
// rates. It never passes the check on.
func (c *Checker) serveCheck(_ rpc.Caller, req *cqpb.CheckRequest, reply func(*cqpb.CheckResponse, error)) {
	check, err := c.decodeCheck(req)
	if err != nil {
		reply(nil, err)
		return
	}
	c.Here(check, func(result Result) { reply(encodeResult(result.Result), nil) })
}

func (c *Checker) decodeCheck(req *cqpb.CheckRequest) (source.Check, error) {
	if req.Request == nil || len(req.Items) == 0 {
		return source.Check{}, c.cfg.Endpoint.Malformed("a check without a request or an item")
	}
	if err := spec.KnownKeys(req.Request); err != nil {
		return source.Check{}, status.Error(codes.Unimplemented, err.Error())
	}
	check := source.Check{Request: source.RequestOf(req.Request), Timeout: time.Duration(req.TimeoutMillis) * time.Millisecond, User: req.User}
	check.Time = time.UnixMilli(req.UnixMillis)
	for i, keys := range req.Items {
		items, err := c.cfg.Local.DecodeItems(keys)
		if err != nil {
			return source.Check{}, status.Error(codes.Unimplemented, err.Error())
		}
		wish := source.Wish{Items: items}
		if i < len(req.Products) {
			wish.Product = req.Products[i]
		}
		check.Wishes = append(check.Wishes, wish)
	}
	return check, nil
}

func encodeResult(result source.Result) *cqpb.CheckResponse {
	resp := new(cqpb.CheckResponse)
	if failure := result.Failure; failure != nil {
		resp.Failure = &cqpb.FetchFailure{
			Error:            source.Failed(failure.Err).Seen.Error,
			Cause:            uint32(failure.Cause),
			RetryAfterMillis: uint32(failure.RetryAfter.Milliseconds()),
		}
		return resp
	}
	size := 0
	for i, finding := range result.Findings {
		size += proto.Size(finding.Seen)
		if i > 0 && size > answerBytes {
			break
		}
		resp.Observations = append(resp.Observations, finding.Seen)
	}
	return resp
}
