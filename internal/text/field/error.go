// Package field describes a mistake in one field of something that a user wrote.
package field

import "fmt"

// Error names the field, says what is wrong with it and shows a right value.
type Error struct {
	// Name is the key as spelled in a query file, such as "css" or "csv.column".
	Name    string
	Problem string
	// Example is a right value for the field, as YAML.
	Example string
}

// Errorf makes an Error whose problem is formatted as by fmt.Sprintf.
func Errorf(name, example, format string, args ...any) *Error {
	return &Error{Name: name, Example: example, Problem: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if e.Example == "" {
		return e.Name + ": " + e.Problem
	}
	return fmt.Sprintf("%s: %s (example: %s: %s)", e.Name, e.Problem, e.Name, e.Example)
}
