package notify

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
)

// smtpStep is a part of the exchange with the relay, as an error names it.
type smtpStep string

const (
	stepLogin     smtpStep = "greeting and login"
	stepMail      smtpStep = "MAIL FROM"
	stepRecipient smtpStep = "RCPT TO"
	stepData      smtpStep = "DATA"
	stepFinalDot  smtpStep = "end of the message"
)

// stepError is a failure at one step.
type stepError struct {
	step      smtpStep
	cause     error
	recipient string
	// secret is what the step sent, which the relay may repeat.
	secret string
}

func (e *stepError) Unwrap() error { return e.cause }

func (e *stepError) Error() string {
	cause := e.cause.Error()
	if reply, ok := errors.AsType[*textproto.Error](e.cause); ok {
		cause = fmt.Sprintf("%d %s", reply.Code, reply.Msg)
	} else if errors.Is(e.cause, os.ErrDeadlineExceeded) || errors.Is(e.cause, context.DeadlineExceeded) {
		cause = "no answer in time"
	}
	return strings.TrimSpace(string(e.step)+" "+e.recipient) + ": " + scrub(cause, []string{e.secret})
}

// isReply reports whether the relay refused, as opposed to the exchange breaking off.
func isReply(err error) bool {
	_, ok := errors.AsType[*textproto.Error](err)
	return ok
}

// failure words an error, and says whether another peer, whose relay and login
// may differ, might fare better.
func (r *Relay) failure(err error) *inbox.SendError {
	failure := &inbox.SendError{Reason: "mail relay: " + scrub(err.Error(), []string{r.password}) + r.remedy(err)}
	network, isNetwork := errors.AsType[*net.OpError](err)
	switch {
	case r.blocked != nil && r.blocked(err):
		failure.Permanent = true
		failure.Cause = inbox.Unreachable
	case isFinal(err):
		failure.Permanent = true
	case isNetwork && network.Op == "dial":
		failure.Cause = inbox.Unreachable
	case errors.Is(err, errRelayBusy):
		// More peers would only open more connections to a slow relay.
	default:
		// Not at once: a relay that peers share would get a burst of failed logins.
		failure.Cause = inbox.Interrupted
	}
	return failure
}

// remedy is what the operator can do about a certificate that is not trusted.
func (r *Relay) remedy(err error) string {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case !untrusted || r.blocked != nil:
		return ""
	case netguard.IsLoopback(r.host) && !r.implicitTLS:
		return "; a relay on this machine needs no TLS, so use --smtp 'smtp://" + r.address() + "?tls=none'"
	}
	return "; give --smtp a host name that is in the certificate, and if it is self-signed, name its file in SSL_CERT_FILE"
}

var (
	// RFC 3463's code, other than the one that says nothing.
	enhancedCode = regexp.MustCompile(`^5\.[1-9]\d*\.\d+\b`)
	// The codes of a mailbox that does not exist or is closed, and of a message
	// that is too large.
	badMailboxCodes = []string{"5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"}
	tooLargeCodes   = []string{"5.2.3", "5.3.4"}

	// Where a code says too little, the words decide.
	badMailboxWords = regexp.MustCompile(`(?i)(no such|unknown|invalid) (user|mailbox|recipient)|(user|mailbox|recipient) (unknown|not found|does not exist)|unrouteable address|need fully-qualified address`)
	operatorsWords  = regexp.MustCompile(`(?i)sender|\bfrom\b|helo|ehlo|client|auth|log ?in|verified|permission|relay|quota|rate\b|sending|daily|account|end-of-data`)
	quotedAddress   = regexp.MustCompile(`<[^>]*>|\S+@\S+|https?://\S+`)
)

// isFinal reports a refusal of the mailbox, the size or the content. Any other is
// the operator's to mend, or passes like a daily quota, and deserves retries. The
// step alone does not tell: Postfix keeps its objections to the login, the sender
// and the EHLO until RCPT TO, and Gmail and Exchange theirs until the final dot.
func isFinal(err error) bool {
	failed, isStep := errors.AsType[*stepError](err)
	reply, isReply := errors.AsType[*textproto.Error](err)
	if !isStep || !isReply || reply.Code/100 != 5 || failed.step == stepLogin {
		return false
	}
	code := enhancedCode.FindString(reply.Msg)
	words := quotedAddress.ReplaceAllString(reply.Msg, "")
	blamesOperator := operatorsWords.MatchString(words)
	switch {
	case slices.Contains(tooLargeCodes, code):
		return true
	case failed.step == stepRecipient && slices.Contains(badMailboxCodes, code):
		return !strings.Contains(words, "Sender address rejected")
	case failed.step == stepRecipient:
		return badMailboxWords.MatchString(words) && !blamesOperator
	case failed.step == stepFinalDot && strings.HasPrefix(code, "5.6."):
		return true
	case failed.step == stepFinalDot:
		// Filters of content answer with the codes for policy at large.
		return (code == "" || code == "5.7.0" || code == "5.7.1") && !blamesOperator
	}
	return false
}
