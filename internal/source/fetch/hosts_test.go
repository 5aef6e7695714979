package fetch

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// fakeWeb answers in memory, so that these tests run on synctest's clock.
type fakeWeb func(*http.Request) *http.Response

func (f fakeWeb) RoundTrip(r *http.Request) (*http.Response, error) {
	answer := f(r)
	answer.Request = r
	return answer, r.Context().Err()
}

func (f fakeWeb) client(rate float64) *Client {
	return New(Config{HostRate: rate, Guard: func(*http.Transport) http.RoundTripper { return f }})
}

func answer(status int, body string) *http.Response {
	return &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body))}
}

func fetchAndRelease(t *testing.T, client *Client, address string) error {
	response, err := client.Fetch(t.Context(), Request{URL: address, Timeout: 10 * time.Second}, Validators{})
	if err == nil {
		response.Release()
	}
	return err
}

func isBusy(err error) bool {
	_, busy := errors.AsType[*BusyError](err)
	return busy && RetryAfter(err) > 0
}

func TestRequestsToOneHostAreSpaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var sent []time.Time
		busy := 0
		client := fakeWeb(func(*http.Request) *http.Response {
			mu.Lock()
			defer mu.Unlock()
			sent = append(sent, time.Now())
			return answer(http.StatusOK, "ok")
		}).client(5)
		var group sync.WaitGroup
		for range 400 {
			group.Go(func() {
				err := fetchAndRelease(t, client, "http://shop.example")
				mu.Lock()
				defer mu.Unlock()
				if isBusy(err) {
					busy++
				} else if err != nil {
					t.Errorf("the wait for a turn counted as a failure: %v", err)
				}
			})
		}
		group.Wait()
		if len(sent) < 300 || busy == 0 {
			t.Errorf("%d were sent and %d put off; want a minute's worth, and the rest", len(sent), busy)
		}
		slices.SortFunc(sent, time.Time.Compare)
		for i := 1; i < len(sent); i++ {
			if gap := sent[i].Sub(sent[i-1]); gap != 200*time.Millisecond {
				t.Fatalf("request %d came %v after the one before", i, gap)
			}
		}
	})
}

func TestASlowHostDelaysNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := fakeWeb(func(r *http.Request) *http.Response {
			if r.URL.Host == "slow.example" {
				<-r.Context().Done()
			}
			return answer(http.StatusOK, "ok")
		}).client(0)
		var group sync.WaitGroup
		for range maxRunning + 1 {
			group.Go(func() { _ = fetchAndRelease(t, client, "http://slow.example") })
		}
		synctest.Wait()
		start := time.Now()
		if err := fetchAndRelease(t, client, "http://quick.example"); err != nil || time.Since(start) > 0 {
			t.Errorf("the quick host took %v: %v", time.Since(start), err)
		}
		group.Wait()
		if client.hosts.fetches != 0 || !client.hosts.running.TryAcquire(maxRunning) {
			t.Error("turns were not given back")
		}
	})
}

func TestTooManyRequestsPausesTheHost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := fakeWeb(func(*http.Request) *http.Response {
			refusal := answer(http.StatusTooManyRequests, "")
			refusal.Header.Set("Retry-After", "600")
			return refusal
		}).client(0)
		start := time.Now()
		for range 2 {
			if wait := RetryAfter(fetchAndRelease(t, client, "http://shop.example")); wait != 10*time.Minute {
				t.Errorf("told to wait %v", wait)
			}
		}
		if paused := time.Since(start); paused != maxHostPause {
			t.Errorf("paused for %v", paused)
		}
	})
}

func TestOneHostGetsOnlyItsShareOfMemory(t *testing.T) {
	body := strings.Repeat("a", 1<<20-1)
	client := fakeWeb(func(*http.Request) *http.Response { return answer(http.StatusOK, body) }).client(0)
	var held []*Response
	for {
		response, err := client.Fetch(t.Context(), Request{URL: "http://large.example"}, Validators{})
		if isBusy(err) {
			break
		}
		if held = append(held, response); err != nil || len(held) > maxHostMemory>>20 {
			t.Fatalf("%d bodies are held: %v", len(held), err)
		}
	}
	if err := fetchAndRelease(t, client, "http://other.example"); err != nil {
		t.Error(err)
	}
	for _, response := range held {
		response.Release()
	}
	if !client.hosts.memory.TryAcquire(maxMemory) {
		t.Error("memory was not given back")
	}
}

func TestUsersShareAHostsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := fakeWeb(func(*http.Request) *http.Response { return answer(http.StatusOK, "ok") }).client(5)
		fetchAs := func(user string, queued *atomic.Bool) error {
			response, err := client.Fetch(t.Context(), Request{URL: "http://shop.example", User: user, Queued: queued}, Validators{})
			if err == nil {
				response.Release()
			}
			return err
		}
		var group sync.WaitGroup
		queued := make([]atomic.Bool, 2000)
		for i := range queued {
			group.Go(func() { _ = fetchAs("eve", &queued[i]) })
		}
		synctest.Wait()
		waiting := 0
		for i := range queued {
			if queued[i].Load() {
				waiting++
			}
		}
		if waiting < 290 || waiting > 310 {
			t.Errorf("%d fetches say that they wait; want a minute's worth", waiting)
		}
		for range 10 {
			start := time.Now()
			if err := fetchAs("ada", nil); err != nil || time.Since(start) > 400*time.Millisecond {
				t.Fatalf("another user waited %v: %v", time.Since(start), err)
			}
		}
		group.Wait()
		if client.hosts.fetches != 0 {
			t.Errorf("%d turns were not given back", client.hosts.fetches)
		}
	})
}

func TestAMeasurementTakesATurnOfTheHost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := fakeWeb(func(*http.Request) *http.Response { return answer(http.StatusOK, "ok") }).client(1)
		client.probe = func(context.Context, *url.URL) error { return nil }
		start := time.Now()
		_, errMeasure := client.Measure(t.Context(), "http://shop.example")
		errFetch := fetchAndRelease(t, client, "http://shop.example/x100")
		if errMeasure != nil || errFetch != nil || time.Since(start) != time.Second {
			t.Errorf("after %v: %v, %v", time.Since(start), errMeasure, errFetch)
		}
	})
}

func TestAUsersOwnConditionStands(t *testing.T) {
	var sent http.Header
	client := fakeWeb(func(r *http.Request) *http.Response {
		sent = r.Header
		return answer(http.StatusNotModified, "")
	}).client(0)
	request := Request{URL: "http://shop.example", Headers: map[string]string{"if-none-match": `"mine"`}}
	_, err := client.Fetch(t.Context(), request, Validators{ETag: `"ours"`, LastModified: "Mon, 01 Jan 2029 00:00:00 GMT"})
	if sent.Get("If-None-Match") != `"mine"` || sent.Get("If-Modified-Since") != "" {
		t.Errorf("sent %v", sent)
	}
	if err == nil || !strings.Contains(err.Error(), "nothing to read") {
		t.Errorf("a 304 to the user's own condition gave %v", err)
	}
}
