package target

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

// MaxSecretLength bounds a webhook secret in bytes.
const MaxSecretLength = 256

// SigningKey decodes a webhook secret as the Standard Webhooks libraries do:
// base64, with or without the prefix "whsec_".
func SigningKey(secret string) ([]byte, error) {
	if len(secret) > MaxSecretLength {
		return nil, fmt.Errorf("the secret is longer than %d bytes", MaxSecretLength)
	}
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	if err != nil || len(key) == 0 {
		return nil, errors.New(`the secret is not "whsec_" and base64; make one with: echo whsec_$(openssl rand -base64 32)`)
	}
	return key, nil
}

// Standard Webhooks asks for a key of this many bytes.
const (
	minAdvisedKey = 24
	maxAdvisedKey = 64
)

// SecretWarning says what is unwise about a valid webhook secret, or gives "".
func SecretWarning(secret string) string {
	key, err := SigningKey(secret)
	if err != nil || len(key) >= minAdvisedKey && len(key) <= maxAdvisedKey {
		return ""
	}
	return fmt.Sprintf("a webhook secret has %d bytes, and Standard Webhooks asks for %d to %d; make one with: echo whsec_$(openssl rand -base64 32)",
		len(key), minAdvisedKey, maxAdvisedKey)
}
