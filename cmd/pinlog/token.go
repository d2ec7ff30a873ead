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
			t, err := tokenWithRights(cmd, args[0], rights)
			if err != nil {
				return err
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
				cli.Printf(cmd.OutOrStdout(), "%-20s %s", t.Name, cmp.Or(rightsOf(t), "revoked"))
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

// tokenWithRights returns a token with the rights that a --rights list names.
func tokenWithRights(cmd *cobra.Command, name, list string) (personality.Token, error) {
	t := personality.Token{Name: name}
	for right := range strings.SplitSeq(list, ",") {
		switch strings.TrimSpace(right) {
		case "write":
			t.Write = true
		case "read-content":
			t.ReadContent = true
		case "admin":
			t.Admin = true
		default:
			return personality.Token{}, cli.Usagef(cmd, "%q is not write, read-content or admin", right)
		}
	}
	return t, nil
}

// rightsOf returns a token's rights as a --rights list, which is empty if it has none.
func rightsOf(t personality.Token) string {
	var names []string
	if t.Write {
		names = append(names, "write")
	}
	if t.ReadContent {
		names = append(names, "read-content")
	}
	if t.Admin {
		names = append(names, "admin")
	}
	return strings.Join(names, ",")
}
