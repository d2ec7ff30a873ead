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
	return &cobra.Command{
		Use:     "example DIR",
		Short:   "Write sample records of every kind, to try the commands on",
		Example: "  pinlog example ./try",
		Args:    cli.Args("DIR", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			files, err := demo.ExampleFiles()
			if err != nil {
				return err
			}
			for _, f := range files {
				if _, err := os.Lstat(filepath.Join(args[0], f.Name)); err == nil {
					return fmt.Errorf("%s is already there; choose another directory", filepath.Join(args[0], f.Name))
				}
			}
			if err := durable.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			for _, f := range files {
				path := filepath.Join(args[0], f.Name)
				if err := durable.WriteFile(path, f.Data, 0o644); err != nil {
					return err
				}
				cli.Printf(cmd.OutOrStdout(), "%s: %s", path, f.About)
			}
			return nil
		},
	}
}
