// Package cli is what the commands share.
package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"unicode"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/encoding/text"
)

// version is set by the linker in a release. Other builds have the version that Go records.
var version string

// An Exit ends a command with a code, when all has been said.
type Exit int

func (e Exit) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

// Main runs a command until it ends or is interrupted, and returns the exit code.
// An error other than an Exit goes to report, and is exit code 2.
func Main(root *cobra.Command, report func(error)) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once

	defer startProfile(root.Name())()
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.Version = cmp.Or(version, "(unknown)")
	if info, ok := debug.ReadBuildInfo(); ok {
		root.Version = cmp.Or(version, info.Main.Version)
	}
	addCompletion(root)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return Usagef(cmd, "%v", err) })
	root.RunE = noCommand
	err := root.ExecuteContext(ctx)
	if code, ok := errors.AsType[Exit](err); ok {
		return int(code)
	} else if err != nil {
		report(err)
		return 2
	}
	return 0
}

// addCompletion adds cobra's own command early, to give it the examples that all others have.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"}) // it has just been added
	for _, shell := range completion.Commands() {
		shell.Example = fmt.Sprintf("  %s > %s.%s", shell.CommandPath(), root.Name(), strings.Replace(shell.Name(), "powershell", "ps1", 1))
	}
	completion.Example = fmt.Sprintf("  source <(%s bash)", completion.CommandPath())
}

// noCommand fails: with no command there is no result, so a script must not see success.
func noCommand(cmd *cobra.Command, _ []string) error {
	cmd.SetOut(cmd.ErrOrStderr())
	return errors.Join(cmd.Help(), errors.New("no command was given"))
}

// Group returns a command that only holds others.
func Group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Example: commands[0].Example, Args: cobra.NoArgs, RunE: noCommand}
	cmd.AddCommand(commands...)
	return cmd
}

// Complain returns the usual report for Main.
func Complain(name string) func(error) {
	return func(err error) {
		for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
			line = strings.TrimSpace(line)
			if line != "" {
				Printf(os.Stderr, "%s: %s", name, line)
			}
		}
	}
}

// Usagef returns an error that points to the command's help.
func Usagef(cmd *cobra.Command, format string, args ...any) error {
	return fmt.Errorf("%s; see `%s --help`", fmt.Sprintf(format, args...), cmd.CommandPath())
}

// Require refuses a command whose named flags have no value.
func Require(cmd *cobra.Command, flags ...string) error {
	for _, name := range flags {
		if cmd.Flag(name).Value.String() == "" {
			return Usagef(cmd, "--%s is needed", name)
		}
	}
	return nil
}

// Args takes from least to most arguments, which the message calls name. A most of -1 is any number.
func Args(name string, least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return Usagef(cmd, "%s is missing", name)
		case most >= 0 && len(args) > most:
			return Usagef(cmd, "there is no place for the argument %q", args[most])
		}
		return nil
	}
}

// NoArgs takes no arguments.
var NoArgs = Args("", 0, 0)

// Printf writes one line, in which no text of a file's or a server's can control the terminal.
func Printf(w io.Writer, format string, args ...any) {
	_, _ = fmt.Fprintln(w, text.Printable(fmt.Sprintf(format, args...))) // there is nowhere left to report to
}

// PrintJSON writes v on one line.
func PrintJSON[T any](w io.Writer, v T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// PrintInertJSON writes v on one line. It also escapes the controls that JSON allows in a string but a terminal obeys.
func PrintInertJSON[T any](w io.Writer, v T) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	var line strings.Builder
	for _, r := range string(data) {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			fmt.Fprintf(&line, `\u%04x`, r)
		} else {
			line.WriteRune(r)
		}
	}
	_, err = fmt.Fprintln(w, line.String())
	return err
}
