package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

func tokenCommand() *cobra.Command {
	var c personality.Config
	var rights string
	add := &cobra.Command{
		Use:     "add NAME",
		Short:   "Make a token, and print its secret this once",
		Example: "  (umask 077; pinlog token add --rights write agent-7 > agent-7.token)",
		Args:    cli.Args("NAME", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			t := personality.Token{Name: args[0]}
			for right := range strings.SplitSeq(rights, ",") {
				has := map[string]*bool{"write": &t.Write, "read-content": &t.ReadContent, "admin": &t.Admin}[strings.TrimSpace(right)]
				if has == nil {
					return cli.Usagef(cmd, "%q is not write, read-content or admin", right)
				}
				*has = true
			}
			secret, err := personality.AddToken(cmd.Context(), c, t)
			if err == nil {
				cli.Printf(cmd.OutOrStdout(), "%s", secret)
			}
			return err
		},
	}
	add.Flags().StringVar(&rights, "rights", "write", "a `LIST` of write, read-content and admin, with commas")

	list := &cobra.Command{
		Use:     "list",
		Short:   "List the tokens and their rights",
		Example: "  pinlog token list",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			tokens, err := personality.Tokens(cmd.Context(), c)
			for _, t := range tokens {
				var names []string
				for i, has := range []bool{t.Write, t.ReadContent, t.Admin} {
					if has {
						names = append(names, []string{"write", "read-content", "admin"}[i])
					}
				}
				cli.Printf(cmd.OutOrStdout(), "%-20s %s", t.Name, cmp.Or(strings.Join(names, ","), "revoked"))
			}
			return err
		},
	}
	revoke := &cobra.Command{
		Use:     "revoke NAME",
		Short:   "Take all rights from a token",
		Example: "  pinlog token revoke agent-7",
		Args:    cli.Args("NAME", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return personality.RevokeToken(cmd.Context(), c, args[0])
		},
	}
	for _, cmd := range []*cobra.Command{add, list, revoke} {
		storeFlags(cmd, &c)
	}
	return cli.Group("token", "Manage named tokens; a running log follows within a second", add, list, revoke)
}
