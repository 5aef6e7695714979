package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/peercq/peercq/internal/text/field"
	"github.com/peercq/peercq/internal/text/textfile"
)

const configFlag = "config"

func envName(flag string) string {
	return "PEERD_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// addSettings adds all of a peer's flags, and returns where they are stored.
func addSettings(flags *pflag.FlagSet) *Options {
	var options Options
	flags.SortFlags = false
	flags.String(configFlag, "", "YAML `file` whose keys are these flags")
	options.addFlags(flags)
	return &options
}

// fillFlags sets the flags that the command line left alone: from the
// environment, and then from the file that --config names.
func fillFlags(flags *pflag.FlagSet, getenv func(string) string) error {
	var err error
	flags.VisitAll(func(flag *pflag.Flag) {
		if text := strings.TrimSpace(getenv(envName(flag.Name))); text != "" && !flag.Changed && isSetting(flag) && err == nil {
			if err = setFlag(flag, text); err != nil {
				err = fmt.Errorf("%s: %w", envName(flag.Name), err)
			}
		}
	})
	path := flags.Lookup(configFlag).Value.String()
	if err != nil || path == "" {
		return err
	}
	text, err := textfile.ReadFile(path)
	if err != nil {
		return fmt.Errorf("--config: %w", err)
	}
	if err := applyConfig(flags, text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func isSetting(flag *pflag.Flag) bool { return flag.Name != "help" && flag.Name != "version" }

func applyConfig(flags *pflag.FlagSet, text []byte) error {
	seen := map[*pflag.Flag]bool{}
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
		}
		settings := document.Content[0]
		if settings.Kind != yaml.MappingNode && settings.Tag != "!!null" {
			return fmt.Errorf("line %d: expected keys with values, as in 'listen: 127.0.0.1:7400'", settings.Line)
		}
		for i := 0; i < len(settings.Content); i += 2 {
			key, value := settings.Content[i], settings.Content[i+1]
			flag, err := flagOfKey(flags, key.Value)
			if err != nil {
				return fmt.Errorf("line %d: %w", key.Line, err)
			}
			if seen[flag] {
				return fmt.Errorf("line %d: %s is given twice", key.Line, key.Value)
			}
			if seen[flag] = true; flag.Changed {
				continue
			}
			if err := setFromYAML(flag, cmp.Or(value.Alias, value)); err != nil {
				return fmt.Errorf("line %d: %s: %w", key.Line, key.Value, err)
			}
		}
	}
}

func flagOfKey(flags *pflag.FlagSet, key string) (*pflag.Flag, error) {
	var known []string
	var found *pflag.Flag
	flags.VisitAll(func(flag *pflag.Flag) {
		if isSetting(flag) && flag.Name != configFlag {
			if known = append(known, flag.Name); flag.Name == strings.ReplaceAll(key, "_", "-") {
				found = flag
			}
		}
	})
	if found == nil {
		return nil, fmt.Errorf("unknown key %q; the nearest is %q", key, field.Nearest(key, known))
	}
	return found, nil
}

func setFromYAML(flag *pflag.Flag, value *yaml.Node) error {
	list, takesList := flag.Value.(pflag.SliceValue)
	switch {
	case value.Tag == "!!null":
		return nil
	case value.Kind == yaml.ScalarNode:
		return setFlag(flag, value.Value)
	case !takesList:
		return errors.New("takes a single value")
	}
	var items []string
	if value.Decode(&items) != nil {
		return errors.New("takes a value or a list of values")
	}
	return list.Replace(items)
}

var booleans = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

func setFlag(flag *pflag.Flag, text string) error {
	if flag.Value.Type() == "bool" {
		text = cmp.Or(booleans[strings.ToLower(text)], text)
	}
	// No shell expands a path in a file.
	if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(text, "~/") {
		text = filepath.Join(home, text[2:])
	}
	flag.Changed = true
	err := flag.Value.Set(text)
	if errors.As(err, new(*strconv.NumError)) {
		wanted := map[string]string{"bool": "true or false", "float64": "a number"}[flag.Value.Type()]
		return fmt.Errorf("%q is not %s", text, cmp.Or(wanted, "a whole number"))
	}
	return err
}
