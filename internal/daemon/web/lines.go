package web

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/host/backupfile"
)

// restorePath is the one route whose body is a stream of requests, and of any length.
const restorePath = "/v1/restore"

// boundedLines passes on JSON Lines, each within the bound of one request. The gateway's
// decoder would hold a value of any size in memory.
func boundedLines(body io.Reader) io.Reader {
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, auth.MaxRequestBytes)
	return &backupfile.Pieces{Next: func() ([]byte, error) {
		if !lines.Scan() {
			return nil, cmp.Or(lines.Err(), io.EOF)
		}
		line := bytes.TrimSpace(lines.Bytes())
		if len(line) > 0 && !json.Valid(line) {
			return nil, errors.New("each line of the body must be one JSON object")
		}
		return line, nil
	}}
}
