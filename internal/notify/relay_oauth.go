package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/text/textfile"
)

// DefaultOAuthScope is Exchange Online's.
const DefaultOAuthScope = "https://outlook.office365.com/.default"

// OAuthOptions are for logging in by XOAUTH2, with a token that the client
// credentials grant gives (RFC 6749, 4.4).
type OAuthOptions struct {
	TokenURL, ClientID, ClientSecretFile string
	// Scope is a list with spaces between.
	Scope string
}

func (o OAuthOptions) given() bool { return o.TokenURL+o.ClientID+o.ClientSecretFile != "" }

// tokenSource keeps a token until it expires or the relay refuses it.
type tokenSource struct {
	options OAuthOptions

	mu      sync.Mutex
	current *oauth2.Token
}

func newTokenSource(o OAuthOptions) (*tokenSource, error) {
	if o.TokenURL == "" || o.ClientID == "" || o.ClientSecretFile == "" {
		return nil, errors.New("--smtp-oauth-token-url, --smtp-oauth-client-id and --smtp-oauth-client-secret-file go together")
	}
	u, err := url.Parse(o.TokenURL)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && (u.Scheme != "http" || !netguard.IsLoopback(u.Host)) {
		return nil, errors.New("--smtp-oauth-token-url: give an https URL, such as https://login.microsoftonline.com/TENANT/oauth2/v2.0/token")
	}
	s := &tokenSource{options: o}
	_, err = s.secret()
	return s, err
}

// secret reads the file anew, so that a secret can be replaced while the peer runs.
func (s *tokenSource) secret() (string, error) {
	data, err := textfile.ReadFile(s.options.ClientSecretFile)
	if err != nil {
		return "", fmt.Errorf("--smtp-oauth-client-secret-file: %w", err)
	}
	secret := strings.TrimSpace(string(data))
	if secret == "" {
		return "", fmt.Errorf("--smtp-oauth-client-secret-file: %s is empty", s.options.ClientSecretFile)
	}
	return secret, nil
}

// A redirect would take the secret to another host.
var tokenClient = &http.Client{
	Timeout:       inbox.SendTimeout,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// token holds the lock while it asks, so that several connections cause one request.
func (s *tokenSource) token(ctx context.Context) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current.Valid() {
		return s.current.AccessToken, nil
	}
	secret, err := s.secret()
	if err != nil {
		return "", err
	}
	config := clientcredentials.Config{
		TokenURL: s.options.TokenURL, ClientID: s.options.ClientID, ClientSecret: secret, Scopes: strings.Fields(s.options.Scope),
	}
	s.current, err = config.Token(context.WithValue(ctx, oauth2.HTTPClient, tokenClient))
	if err != nil {
		return "", errors.New("no OAuth token: " + scrub(tokenFailure(err), []string{secret, url.QueryEscape(secret)}))
	}
	return s.current.AccessToken, nil
}

func tokenFailure(err error) string {
	refused, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return err.Error()
	}
	return strings.TrimSuffix(cmp.Or(refused.ErrorCode, "HTTP "+refused.Response.Status)+": "+refused.ErrorDescription, ": ")
}

func (s *tokenSource) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = nil
}
