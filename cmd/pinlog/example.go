package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/demo"
	"example.com/pinlog/internal/durable"
)

func exampleCommand() *cobra.Command {
	var fleet bool
	cmd := &cobra.Command{
		Use:     "example DIR",
		Short:   "Write sample records of every kind, to try the commands on",
		Example: "  pinlog example ./try",
		Args:    cli.Args("DIR", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			files, err := demo.ExampleFiles()
			if err != nil {
				return err
			}
			if fleet {
				files = demo.FleetFiles()
			}
			for _, f := range files {
				if _, err := os.Lstat(filepath.Join(args[0], f.Name)); err == nil {
					return fmt.Errorf("%s is already there; choose another directory", filepath.Join(args[0], f.Name))
				}
			}
			for _, f := range files {
				path := filepath.Join(args[0], f.Name)
				if err := writeExample(path, f); err != nil {
					return err
				}
				cli.Printf(cmd.OutOrStdout(), "%s: %s", path, f.About)
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&fleet, "fleet", false, "write a team's agents instead, and what the team hands to an auditor")
	return cmd
}

func writeExample(path string, f demo.ExampleFile) error {
	if err := durable.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if f.Secret {
		return durable.WriteFile(path, f.Data, 0o600)
	}
	return durable.WriteFile(path, f.Data, 0o644)
}
