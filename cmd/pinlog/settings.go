package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
)

// applySettings fills the flags that were not given from the environment, and then from the config file.
func applySettings(cmd *cobra.Command, _ []string) error {
	v := viper.New()
	v.SetEnvPrefix("PINLOG")
	v.SetEnvKeyReplacer(strings.NewReplacer("-", "_"))
	v.AutomaticEnv()
	var errs []error
	fill := func(f *pflag.Flag) {
		if f.Changed || !v.IsSet(f.Name) || f.Name == "help" || f.Name == "version" {
			return
		}
		errs = append(errs, applySetting(cmd, f, v))
	}
	fill(cmd.Flag("config"))
	if err := readConfig(cmd, v); err != nil {
		return err
	}
	cmd.Flags().VisitAll(fill)
	return errors.Join(append(errs, checkScopeSetting(cmd, v))...)
}

// checkScopeSetting rejects a setting of scopes that holds none. Any other empty setting
// counts as absent, but here that would make a token that reaches every history.
func checkScopeSetting(cmd *cobra.Command, v *viper.Viper) error {
	if flag := cmd.Flags().Lookup("scope"); flag == nil || flag.Changed {
		return nil
	}
	if _, inEnvironment := os.LookupEnv("PINLOG_SCOPE"); inEnvironment || slices.Contains(v.AllKeys(), "scope") {
		return errors.New("PINLOG_SCOPE or the setting scope is empty; give a scope, or remove it to make a token that reaches every history")
	}
	return nil
}

// applySetting sets a flag from its setting. That may be a list only if the flag may be repeated.
func applySetting(cmd *cobra.Command, f *pflag.Flag, v *viper.Viper) error {
	values := []string{v.GetString(f.Name)}
	switch setting := v.Get(f.Name).(type) {
	case []any:
		if _, repeatable := f.Value.(pflag.SliceValue); !repeatable {
			return fmt.Errorf("the setting %s must be one value", f.Name)
		}
		values = nil
		for _, item := range setting {
			switch item.(type) {
			case nil, []any, map[string]any:
				return fmt.Errorf("each item of the setting %s must be one value, written as it is after the flag --%[1]s", f.Name)
			}
			values = append(values, fmt.Sprint(item))
		}
	case map[string]any:
		return fmt.Errorf("the setting %s must be one value", f.Name)
	}
	for _, value := range values {
		if err := cmd.Flags().Set(f.Name, value); err != nil {
			return fmt.Errorf("the setting %s: %w", f.Name, err)
		}
	}
	return nil
}

// tomlSetting is a line that no YAML file of settings has.
var tomlSetting = regexp.MustCompile(`(?m)^[\w-]+[ \t]*=`)

// readConfig reads the --config file into v. It accepts the settings of any command, so that one file can serve them all.
func readConfig(cmd *cobra.Command, v *viper.Viper) error {
	data, err := cli.ReadFlagFile(cmd, "config")
	if data == nil {
		return err
	}
	path := cmd.Flag("config").Value.String()
	if data, err = text.Decode(data); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	v.SetConfigType("yaml") // which also reads JSON
	if strings.EqualFold(filepath.Ext(path), ".toml") || tomlSetting.Match(data) {
		v.SetConfigType("toml")
	}
	if err := v.ReadConfig(bytes.NewReader(data)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for _, key := range v.AllKeys() {
		if !hasFlag(cmd.Root(), key) || key == "help" {
			return fmt.Errorf("%s: there is no setting %q; settings are named as the flags are", path, key)
		}
	}
	return nil
}

func hasFlag(parent *cobra.Command, name string) bool {
	for _, cmd := range parent.Commands() {
		if cmd.LocalFlags().Lookup(name) != nil || hasFlag(cmd, name) {
			return true
		}
	}
	return false
}
