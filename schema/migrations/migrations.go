// Package migrations holds the SQL that creates and upgrades pinlog's stores, as
// goose migrations: one directory for each store and dialect.
package migrations

import "embed"

// Files is the directories of this package.
//
//go:embed */*.sql
var Files embed.FS
