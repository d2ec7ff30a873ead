package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// FillFromEnvironment sets each flag that was not given from its variable, such as
// PINLOG_MAX_AGE for --max-age, unless skip returns true for the flag's name.
func FillFromEnvironment(cmd *cobra.Command, skip func(flag string) bool) error {
	var unset []string
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if !f.Changed && f.Name != "help" && f.Name != "version" && !skip(f.Name) {
			unset = append(unset, f.Name)
		}
	})
	var errs []error
	for _, flag := range unset {
		variable := "PINLOG_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
		value := os.Getenv(variable)
		if value == "" {
			continue
		}
		err := cmd.Flags().Set(flag, value)
		if err != nil && cmd.Flag(flag).Value.Type() == "bool" {
			err = fmt.Errorf("%.40q is neither true nor false", value)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", variable, err))
		}
	}
	return errors.Join(errs...)
}
