package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/verifier"
)

// watch is submit --watch. It logs what is added to each INPUT, until it is interrupted or a record is refused for good.
func watch(cmd *cobra.Command, log *client.Client, args []string, opts client.Options) error {
	var inputs []verifier.Input
	for _, arg := range args {
		in, err := watchedInput(cmd, arg)
		if err != nil {
			return err
		}
		inputs = append(inputs, in)
	}
	for _, in := range inputs {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: watching %s", in.Path)
	}

	var progress func(done, total int) // for the batch that is being sent
	opts.Progress = func(done, total int) { progress(done, total) }
	err := log.Follow(cmd.Context(), inputs, client.FollowOptions{
		Submit:  opts,
		Sending: func(path string) { progress = progressNotice(cmd, path) },
		Logged:  func(path string, result client.Result) { printResult(cmd, path, result) },
		Stalled: func(cause error) { cli.Printf(cmd.ErrOrStderr(), "pinlog: retrying: %v", cause) },
		Unreadable: func(path string, cause error) {
			cli.Complain("pinlog")(fmt.Errorf("%s: %w; waiting for it to change", path, cause))
		},
	})
	switch {
	case errors.Is(err, client.ErrInterrupted):
		return fmt.Errorf("%w; run it again to log the rest", err)
	case errors.As(err, new(*client.RefusedError)):
		cli.Complain("pinlog")(err)
		return cli.Exit(1)
	}
	return err
}

// watchedInput is [cli.ReadInput] for an INPUT that must be a file or a directory.
func watchedInput(cmd *cobra.Command, arg string) (verifier.Input, error) {
	info, err := os.Stat(arg)
	if arg == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
		return verifier.Input{}, cli.Usagef(cmd, "--watch follows a file or a directory, and %s is neither", arg)
	}
	if err != nil {
		return verifier.Input{}, err
	}
	return cli.ReadInput(cmd, arg)
}
