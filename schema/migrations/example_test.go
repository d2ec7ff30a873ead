package migrations_test

import (
	"fmt"
	"io/fs"
	"log"

	"example.com/pinlog/schema/migrations"
)

// Each database has a directory, whose files are applied in the order of their names.
func Example() {
	first, err := fs.Glob(migrations.Files, "*/00001_*.sql")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(first)
	// Output: [mysql/00001_log.sql sqlite/00001_log.sql witness/00001_witness.sql]
}
