package fetch

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"hash"
	"net/http"
	"regexp"
	"strings"

	"github.com/icholy/digest"
)

// digestState is how far Digest authentication (RFC 7616) has got at one URL.
type digestState struct {
	// challenge is nil until the source has sent one.
	challenge *digest.Challenge
	answers   int
}

// takeChallenge reports whether the request should be sent again, with an answer to
// the source's challenge. Only a host that was sent the password gets one.
func (j *journey) takeChallenge(answer *http.Response) bool {
	if answer.StatusCode != http.StatusUnauthorized || j.digest.answers >= maxDigestAnswers {
		return false
	}
	challenge := challengeIn(answer.Header)
	if challenge == nil {
		return false
	}
	_, _, hasPassword := answer.Request.BasicAuth()
	// After an answer, a challenge means a wrong password unless it says otherwise.
	mayRetry := j.digest.challenge != nil && challenge.Stale
	if !hasPassword && !mayRetry {
		return false
	}
	j.digest.challenge = challenge
	j.digest.answers++
	return true
}

// One header may hold the challenges of several schemes, with commas between them.
var schemeStart = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?:^|,)\s*([A-Za-z][\w-]*)(?:\s+[\w-]+\s*=|\s*$)`)

// challengeIn gives the first Digest challenge that can be answered, or nil.
func challengeIn(header http.Header) *digest.Challenge {
	for _, value := range header.Values("Www-Authenticate") {
		for _, text := range splitChallenges(value) {
			challenge, err := digest.ParseChallenge(text)
			if err != nil {
				continue
			}
			for i, protection := range challenge.QOP {
				challenge.QOP[i] = strings.TrimSpace(protection)
			}
			if digest.CanDigest(withoutSession(challenge)) {
				return challenge
			}
		}
	}
	return nil
}

func splitChallenges(value string) []string {
	var challenges []string
	start := 0
	for _, match := range schemeStart.FindAllStringSubmatchIndex(value, -1) {
		isQuoted := match[2] < 0
		if !isQuoted {
			challenges = append(challenges, value[start:match[0]])
			start = match[2]
		}
	}
	return append(challenges, value[start:])
}

// answer replaces a request's Basic credentials with a digest of them, if the
// source has asked for that.
func (d digestState) answer(request *http.Request) error {
	user, password, hasPassword := request.BasicAuth()
	if d.challenge == nil || !hasPassword {
		return nil
	}
	options := digest.Options{
		Method:   request.Method,
		URI:      request.URL.RequestURI(),
		GetBody:  request.GetBody,
		Username: user,
		Password: password,
		Cnonce:   rand.Text(),
	}
	options.A1 = sessionKey(d.challenge, options)
	credentials, err := digest.Digest(withoutSession(d.challenge), options)
	if err != nil {
		return fmt.Errorf("answering the source's Digest challenge: %w", err)
	}
	credentials.Algorithm = d.challenge.Algorithm
	request.Header.Set("Authorization", credentials.String())
	return nil
}

// sessionHashes has the algorithms that the library lacks. Each is one that it has,
// with both sides' nonces mixed into the key (RFC 7616, 3.4.2).
var sessionHashes = map[string]func() hash.Hash{
	"MD5-SESS": md5.New, "SHA-256-SESS": sha256.New, "SHA-512-256-SESS": sha512.New512_256,
}

// withoutSession gives a challenge with the algorithm on which its own is built. One
// without qop stays as it is, since its answer has no room for the client's nonce.
func withoutSession(challenge *digest.Challenge) *digest.Challenge {
	algorithm := strings.ToUpper(challenge.Algorithm)
	if sessionHashes[algorithm] == nil || len(challenge.QOP) == 0 {
		return challenge
	}
	plain := *challenge
	plain.Algorithm = strings.TrimSuffix(algorithm, "-SESS")
	return &plain
}

// sessionKey is empty for an algorithm without a session, whose key the library makes.
func sessionKey(challenge *digest.Challenge, options digest.Options) string {
	newHash := sessionHashes[strings.ToUpper(challenge.Algorithm)]
	if newHash == nil {
		return ""
	}
	sum := func(parts ...string) string {
		h := newHash()
		h.Write([]byte(strings.Join(parts, ":")))
		return hex.EncodeToString(h.Sum(nil))
	}
	return sum(sum(options.Username, challenge.Realm, options.Password), challenge.Nonce, options.Cnonce)
}
