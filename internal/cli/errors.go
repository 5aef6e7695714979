package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
)

const (
	exitDone = iota
	exitFailed
	exitUsage
)

type usageError struct{ error }

// usagef reports a wrong command line.
func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

type hintedError struct {
	error
	hint string
}

func (e hintedError) Unwrap() error { return e.error }

// withHint adds a line that says what to try.
func withHint(err error, hint string) error {
	if err == nil {
		return nil
	}
	return hintedError{err, hint}
}

var hints = map[codes.Code]string{
	codes.Unauthenticated:  "Pass a token with --token or PEERCTL_TOKEN; 'peerctl token create' makes one.",
	codes.Unimplemented:    "The peer may be older than peerctl: compare 'peerctl version' with 'peerctl status'.",
	codes.DeadlineExceeded: "It is safe to try again. 'peerctl ring' shows which peers are alive.",
	codes.Unavailable:      "It is safe to try again. 'peerctl status' shows how the peer is doing.",
}

// explain tells the user about a command's error and returns the exit status.
func (a *app) explain(cmd *cobra.Command, err error) int {
	if err == nil {
		return exitDone
	}
	if cmd.Context().Err() != nil {
		a.notef("peerctl: interrupted")
		return exitFailed
	}
	a.notef("peerctl: %s", describe(err))
	if !a.started || errors.As(err, new(usageError)) {
		a.notef("Usage: %s", cmd.UseLine())
		if example := firstExample(cmd); example != "" {
			a.notef("For example: %s", example)
		}
		a.notef("See '%s --help'.", cmd.CommandPath())
		return exitUsage
	}
	hinted := hintedError{hint: hints[status.Code(err)]}
	if errcode.IsLost(err) {
		hinted.hint = lostHint
	}
	if errors.As(err, &hinted); hinted.hint != "" {
		a.notef("%s", hinted.hint)
	}
	return exitFailed
}

func firstExample(cmd *cobra.Command) string {
	for line := range strings.Lines(strings.ReplaceAll(cmd.Example, "\\\n", "")) {
		if strings.Contains(line, "peerctl ") && !strings.HasPrefix(strings.TrimSpace(line), "#") {
			return strings.Join(strings.Fields(line), " ")
		}
	}
	return ""
}

// describe is an error's text without gRPC's "rpc error: code = ..." around it.
func describe(err error) string {
	var remote interface {
		error
		GRPCStatus() *status.Status
	}
	if errors.As(err, &remote) {
		return strings.Replace(err.Error(), remote.Error(), remote.GRPCStatus().Message(), 1)
	}
	return err.Error()
}
