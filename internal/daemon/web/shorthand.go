package web

import (
	"bytes"
	"encoding/json"
	"slices"
)

// expandRender lets a request say "render": true, as a query file may, although that
// key is a message. It leaves any other body as it is, mistakes included.
func expandRender(body []byte) []byte {
	if !bytes.Contains(body, []byte(`"render"`)) {
		return body
	}
	var expanded []byte
	copied := 0
	afterKey := false
	decoder := json.NewDecoder(bytes.NewReader(body))
	for {
		token, err := decoder.Token()
		if err != nil {
			return slices.Concat(expanded, body[copied:])
		}
		on, isBool := token.(bool)
		if afterKey && isBool {
			end := int(decoder.InputOffset())
			written, meant := "false", "null"
			if on {
				written, meant = "true", "{}"
			}
			expanded = append(expanded, body[copied:end-len(written)]...)
			expanded = append(expanded, meant...)
			copied = end
		}
		afterKey = token == "render"
	}
}
