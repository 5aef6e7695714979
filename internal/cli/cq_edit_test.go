package cli

import (
	"testing"

	"github.com/spf13/pflag"

	"github.com/peercq/peercq/internal/cq/spec"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestEveryFlagOfEditNamesAKey(t *testing.T) {
	flags := new(app).cqEditCommand().LocalNonPersistentFlags()
	flags.VisitAll(func(flag *pflag.Flag) { flag.Changed = true })
	keys := keysOfFlags(flags, new(peercqv1.QuerySpec))
	if err := spec.Edit(new(peercqv1.QuerySpec), new(peercqv1.QuerySpec), keys); err != nil || len(keys) < 40 {
		t.Errorf("%d keys: %v", len(keys), err)
	}
}
