package fetch

import (
	"fmt"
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
			if digest.CanDigest(challenge) {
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
	credentials, err := digest.Digest(d.challenge, digest.Options{
		Method:   request.Method,
		URI:      request.URL.RequestURI(),
		GetBody:  request.GetBody,
		Username: user,
		Password: password,
	})
	if err != nil {
		return fmt.Errorf("answering the source's Digest challenge: %w", err)
	}
	request.Header.Set("Authorization", credentials.String())
	return nil
}
