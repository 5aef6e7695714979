package cli

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
)

// wrongCount matches what cobra's own validators say of too few or many.
var wrongCount = regexp.MustCompile(`^(?:accepts|requires)\D*(\d+)(?: and (\d+))? arg\(s\)`)

// nameArguments has every command say which argument is missing or spare, by
// the names in its usage line.
func nameArguments(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		nameArguments(sub)
	}
	validate := cmd.Args
	if validate == nil {
		return
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		err := validate(cmd, args)
		if err == nil {
			return nil
		}
		if strings.HasPrefix(err.Error(), "unknown command") {
			return fmt.Errorf("%q is not expected: %s takes no arguments", args[0], cmd.CommandPath())
		}
		bounds := wrongCount.FindStringSubmatch(err.Error())
		if bounds == nil {
			return err
		}
		most, _ := strconv.Atoi(bounds[1])
		if names := strings.Fields(cmd.Use)[1:]; len(args) < most && len(args) < len(names) {
			return fmt.Errorf("%s is missing", strings.Trim(names[len(args)], "[]{}.…"))
		}
		if bounds[2] != "" {
			most, _ = strconv.Atoi(bounds[2])
		}
		if len(args) > most {
			return fmt.Errorf("%q is one argument too many; put quotes around one that holds spaces", args[most])
		}
		return err
	}
}
