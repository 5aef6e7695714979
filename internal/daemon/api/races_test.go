package api_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func (p *peer) setLabel(t *testing.T, query, label string) error {
	changes := &peercqv1.QuerySpec{Labels: map[string]string{label: "yes"}}
	_, err := p.EditQuery(t.Context(), &peercqv1.EditQueryRequest{Name: query, Query: changes, Keys: []string{"labels." + label}})
	return err
}

func (p *peer) postPaused(t *testing.T, name string, notify ...string) error {
	q := &peercqv1.QuerySpec{Name: name, Url: "http://127.0.0.1:1/", Paused: true, Notify: notify}
	_, err := p.ApplyQueries(t.Context(), &peercqv1.ApplyQueriesRequest{Queries: []*peercqv1.QuerySpec{q}})
	return err
}

func (p *peer) labelsOf(t *testing.T, query string) map[string]string {
	got, err := p.GetQuery(t.Context(), &peercqv1.GetQueryRequest{Name: query})
	testring.Must(t, err)
	return got.Query.Spec.Labels
}

func TestEditsAtOnceAllHold(t *testing.T) {
	t.Parallel()
	p := startPeer(t)
	testring.Must(t, p.postPaused(t, "camera"))
	var editing sync.WaitGroup
	for i := range 12 {
		editing.Go(func() {
			err := p.setLabel(t, "camera", fmt.Sprint("l", i))
			if err != nil {
				t.Error(err)
			}
		})
	}
	editing.Wait()
	labels := p.labelsOf(t, "camera")
	if len(labels) != 12 {
		t.Errorf("only these edits hold: %v", labels)
	}
}

func TestAnEditDuringARenameHoldsOrIsRefused(t *testing.T) {
	t.Parallel()
	p := startPeer(t)
	for i := range 10 {
		name := fmt.Sprint("old-", i)
		testring.Must(t, p.postPaused(t, name))
		edited := make(chan error)
		go func() { edited <- p.setLabel(t, name, "late") }()
		_, err := p.RenameQuery(t.Context(), &peercqv1.RenameQueryRequest{Name: name, NewName: name + "-new"})
		errEdit := <-edited
		testring.Must(t, err)
		if status.Code(errEdit) != codes.NotFound && p.labelsOf(t, name+"-new")["late"] == "" {
			t.Errorf("the edit gave %v, and is lost", errEdit)
		}
	}
}

func TestARemovalAndASaveAtOnceLeaveNoNameDanglingUnsaid(t *testing.T) {
	t.Parallel()
	p := startPeer(t)
	var rounds sync.WaitGroup
	for i := range 20 {
		rounds.Go(func() {
			name := fmt.Sprint("t", i)
			_, errPut := p.PutTarget(t.Context(), &peercqv1.PutTargetRequest{Target: &peercqv1.Target{Name: name, Url: "http://127.0.0.1:1/"}})
			saved := make(chan error)
			// The save starts at another point of the removal in each round.
			time.AfterFunc(time.Duration(i)*200*time.Microsecond, func() { saved <- p.postPaused(t, name, name) })
			_, errRemove := p.DeleteTarget(t.Context(), &peercqv1.DeleteTargetRequest{Name: name})
			errSave := <-saved
			if errPut != nil || errRemove == nil && errSave == nil {
				t.Errorf("adding gave %v, removing %v and saving %v", errPut, errRemove, errSave)
			}
		})
	}
	rounds.Wait()
}

func TestMailThatNoPeerCanSendFailsOnlyItsOwnRowOfABatch(t *testing.T) {
	t.Parallel()
	p := startPeer(t)
	resp, err := p.SubscribeSearches(t.Context(), &peercqv1.SubscribeSearchesRequest{Searches: []*peercqv1.SavedSearch{
		{Name: "plain", Query: "raft"},
		{Name: "mailed", Query: "raft", Notify: []string{"mailto:ada@example.org"}},
	}})
	testring.Must(t, err)
	listed, err := p.ListSearches(t.Context(), &peercqv1.ListSearchesRequest{})
	testring.Must(t, err)
	if len(listed.Searches) != 1 || len(resp.Errors) != 1 || !strings.Contains(resp.Errors[0].Message, "no running peer can send mail") {
		t.Errorf("got %v, and then %v", resp, listed)
	}
}
