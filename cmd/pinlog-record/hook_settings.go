package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/pinlog/internal/capture/hook"
	"example.com/pinlog/internal/core/policy"
)

const printSettingsFlag = "print-settings"

// pathFlags name files. A hook runs in whichever directory the agent is in, so its paths must be absolute.
var pathFlags = []string{"journal", "key", "policy", "token-file"}

// printSettings prints the settings that run the hook with the present flags, including those from the environment.
func printSettings(cmd *cobra.Command, flags *writeFlags) error {
	c, err := flags.read(cmd)
	if err == nil && c.Policy != nil {
		_, err = policy.ParseFor(c.Policy, c.Origin)
	}
	if err := cmp.Or(err, checkPaths(cmd)); err != nil {
		return err
	}
	program, err := os.Executable()
	if err != nil {
		return err
	}
	var given []*pflag.Flag
	cmd.Flags().Visit(func(f *pflag.Flag) { given = append(given, f) })
	words := []string{program, "hook"}
	for _, f := range given {
		more, err := wordsOf(f)
		if err != nil {
			return err
		}
		words = append(words, more...)
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(hook.SettingsFor(words, flags.wait(), flags.required))
}

// checkPaths returns an error for a path with which every run of the hook would fail.
func checkPaths(cmd *cobra.Command) error {
	path := func(flag string) string { return cmd.Flag(flag).Value.String() }
	for _, flag := range []string{"key", "policy", "token-file"} {
		if info, err := os.Stat(path(flag)); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			return fmt.Errorf("--%s %s is not a regular file, so the hook could not read it again", flag, path(flag))
		}
	}
	if path("key") == "" || strings.HasPrefix(path("key"), "env:") {
		return nil
	}
	journal, journalErr := filepath.Abs(path("journal"))
	key, keyErr := filepath.Abs(path("key"))
	if strings.HasPrefix(key, journal+string(filepath.Separator)) {
		return fmt.Errorf("--key %s must be outside the journal, which is handed to auditors", path("key"))
	}
	return cmp.Or(journalErr, keyErr)
}

// wordsOf returns a flag as the hook must be given it.
func wordsOf(f *pflag.Flag) ([]string, error) {
	flag, value := "--"+f.Name, f.Value.String()
	switch {
	case f.Name == printSettingsFlag, value == "":
		return nil, nil
	case f.Value.Type() == "bool" && value == "true":
		return []string{flag}, nil
	case f.Value.Type() == "bool":
		return []string{flag + "=false"}, nil
	case slices.Contains(pathFlags, f.Name) && (f.Name != "key" || !strings.HasPrefix(value, "env:")):
		absolute, err := filepath.Abs(value)
		return []string{flag, absolute}, err
	}
	return []string{flag, value}, nil
}
