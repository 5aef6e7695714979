package auth

import (
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env/errcode"
)

func TestWhileRevocationsAreLostOnlyNewTokensPass(t *testing.T) {
	list := NewBlocklist()
	list.Doubt(errcode.LostError("the holders are gone"))
	old := Caller{User: "ada", Issued: time.Now().Add(-time.Hour)}
	if err := list.await(t.Context(), old); !errcode.IsLost(err) {
		t.Errorf("an old token gets %v", err)
	}
	if err := list.await(t.Context(), Caller{User: "ada", Issued: time.Now().Add(time.Second)}); err != nil {
		t.Errorf("a new token gets %v", err)
	}
	list.Publish(Revocations{}, true)
	if err := list.await(t.Context(), old); err != nil {
		t.Errorf("with the list restored, an old token gets %v", err)
	}
}
