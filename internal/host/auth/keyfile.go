package auth

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/text/textfile"
)

const (
	maxKeys        = 8
	maxKeyFileSize = 64 << 10
)

// Keys is the content of a key file: at least one key. The first issues tokens
// and identifies the peer; all are accepted, which is what lets a ring rotate.
type Keys []*Key

// ReadKeys reads a key file.
func ReadKeys(path string) (Keys, error) {
	if strings.HasPrefix(path, keyPrefix) && len(path) > len(keyPrefix)+secretSize {
		return nil, errors.New("--key-file takes the path of a file that holds the key, not the key itself")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("read the key file: %w", err)
	}
	defer file.Close()
	keys, err := ParseKeys(file)
	if err != nil {
		return nil, fmt.Errorf("key file %s: %w", path, err)
	}
	return keys, nil
}

// ParseKeys reads one key a line. Blank lines and # comments are skipped.
func ParseKeys(r io.Reader) (Keys, error) {
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(r), maxKeyFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxKeyFileSize {
		return nil, fmt.Errorf("larger than %d bytes, so hardly a key file", maxKeyFileSize)
	}
	var keys Keys
	for i, line := range strings.Split(string(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		// Joining files with cat leaves a byte order mark in the middle.
		if line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")); line == "" {
			continue
		}
		key, err := ParseKey(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if keys.find(key.Fingerprint) == nil {
			keys = append(keys, key)
		}
		if len(keys) > maxKeys {
			return nil, fmt.Errorf("more than %d keys; remove the retired ones", maxKeys)
		}
	}
	if len(keys) == 0 {
		return nil, errors.New(`no key in it; make one with "peerctl key create"`)
	}
	return keys, nil
}

// IDs names the keys in order.
func (keys Keys) IDs() []string {
	ids := make([]string, len(keys))
	for i, key := range keys {
		ids[i] = key.ID()
	}
	return ids
}

func (keys Keys) find(f Fingerprint) *Key {
	if i := slices.IndexFunc(keys, func(k *Key) bool { return k.Fingerprint == f }); i >= 0 {
		return keys[i]
	}
	return nil
}
