package store_test

import (
	"bytes"
	"database/sql"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// smallTables do not grow with the log, so a statement may read all of one. Any other table does.
var smallTables = []string{
	"identity", "tree_head", "published", "indexed", "leaf_formats", "tokens", "goose_db_version",
	"token_scopes",    // a few rows for each token
	"paced_witnesses", // one row for each witness
	"scrubs",          // one row for each erasure that waits for its scrub
	"catalog_size",
	"page", // a subquery with a limit, whose own plan is checked
}

// unplanned lists the files, functions and constants whose SQL runs neither at a start nor on a request.
var unplanned = []string{
	"inspect.go", "repair.go", // fsck and its repairs
	"move.go",                           // pinlog migrate
	"scrub_sqlite.go", "scrub_mysql.go", // in the background, where a scrub rewrites whole tables
}

const (
	// tableRows is how many rows each growing table has in the test.
	tableRows = 6000
	// mostRows is how many rows a statement may read of them. A page of heads has 1,000.
	mostRows = 1100
)

// The statements come from the package's source, so a new one is checked without being listed.
func TestNoStatementGrowsWithTheLog(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.New(t, personality.Config{})
		db := log.DB()
		defer func() { fixture.OK(t, db.Close()) }()
		grows := func(query string) error { return planOnSQLite(t, db, query) }
		if on == logtest.OnMySQL {
			fill(t, db)
			grows = func(query string) error { return planOnMySQL(t, db, query) }
		}

		checked := 0
		for _, s := range findStatements(parseSources("*.go"), open(t, log).Dialect) {
			namesNoTable := !regexp.MustCompile(`(?i)\b(FROM\s|SET\s|JOIN\s)`).MatchString(s.text) && !strings.Contains(s.text, unknown)
			if slices.Contains(unplanned, s.file) || slices.Contains(unplanned, s.owner) || namesNoTable {
				continue
			}
			checked++
			if strings.Contains(s.text, unknown) {
				t.Errorf("%s: %s: the test cannot work out %q; build it from constants and fields of the dialect", s.file, s.owner, s.text)
			} else if err := grows(s.text); err != nil {
				t.Errorf("%s: %s: %s: %v", s.file, s.owner, s.text, err)
			}
		}
		t.Logf("%d statements", checked)
		if checked < 30 {
			t.Errorf("only %d statements were found", checked)
		}

		for _, query := range []string{
			"SELECT history, idx FROM heads",
			"SELECT COUNT(*) FROM leaves",
			"SELECT idx FROM leaves WHERE idx >= ?",
			"SELECT idx FROM lookup WHERE idx = ?",
			"SELECT id FROM drafts WHERE author = ? LIMIT 1",
			"SELECT idx FROM heads WHERE history > ? ORDER BY idx LIMIT 1",
			"DELETE FROM rule_state WHERE value = ?",
			"SELECT nothing FROM nowhere",
		} {
			if grows(query) == nil {
				t.Errorf("%s passes", query)
			}
		}
		const onceAtStart = "SELECT size, (SELECT MIN(idx) FROM leaves WHERE idx >= size) FROM tree_head"
		if on == logtest.OnMySQL && grows(onceAtStart) == nil {
			t.Errorf("%s passes", onceAtStart)
		}
	}, logtest.Embedded, logtest.OnMySQL)
}

// parameter matches a placeholder, with the column and the operator before it if there are any.
var parameter = regexp.MustCompile(`(?i)(?:(\w+)\s*(=|<=|>=|<>|<|>)\s*|(LIMIT)\s+)?\?`)

// integerColumns are compared with numbers. The rest are compared with bytes.
var integerColumns = []string{"idx", "size", "level", "prefix", "piece", "state", "rights", "trillian_tree", "asked", "pause", "held"}

// arguments returns values for a statement's placeholders. A range gets the width of a bundle.
func arguments(query string) (args []any) {
	for _, match := range parameter.FindAllStringSubmatch(query, -1) {
		switch column, operator := match[1], match[2]; {
		case match[3] != "":
			args = append(args, 1000)
		case !slices.Contains(integerColumns, column):
			args = append(args, bytes.Repeat([]byte{1}, 32))
		case strings.HasPrefix(operator, "<"):
			args = append(args, 100+256)
		default:
			args = append(args, 100)
		}
	}
	return args
}

var (
	sqliteStep = regexp.MustCompile(`^(SCAN|SEARCH) (\w+)(.*)`)
	hasLimit   = regexp.MustCompile(`(?i)\bLIMIT\b`)
)

// planOnSQLite returns an error unless the plan reaches each growing table by its key: at one value,
// between two, or from one value on with a limit. SQLite has no statistics here, so the rows do not matter.
func planOnSQLite(t *testing.T, db *sql.DB, query string) error {
	rows, err := db.QueryContext(t.Context(), "EXPLAIN QUERY PLAN "+query, arguments(query)...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var detail string
		fixture.OK(t, rows.Scan(new(int), new(int), new(int), &detail))
		if strings.Contains(detail, "TEMP B-TREE") && hasLimit.MatchString(query) {
			return fmt.Errorf("it sorts all rows before its limit applies: %s", detail)
		}
		step := sqliteStep.FindStringSubmatch(detail)
		if step == nil || step[2] == "CONSTANT" || slices.Contains(smallTables, step[2]) {
			continue
		}
		how := step[3]
		bounded := strings.Contains(how, "=?") || strings.Contains(how, ">") && strings.Contains(how, "<")
		limited := strings.ContainsAny(how, "<>") && hasLimit.MatchString(query)
		if step[1] == "SCAN" || strings.Contains(how, "AUTOMATIC") || strings.Contains(how, "ANY(") || !bounded && !limited {
			return fmt.Errorf("its plan has %s", detail)
		}
	}
	return rows.Err()
}

// planOnMySQL carries a statement out and rolls it back. It returns an error if the server, with the
// plan that it chose and the triggers that it ran, read many rows.
func planOnMySQL(t *testing.T, db *sql.DB, query string) error {
	tx := fixture.Must(db.BeginTx(t.Context(), nil))
	defer func() { fixture.OK(t, tx.Rollback()) }()
	read := func() (n int) {
		const counters = "SELECT SUM(variable_value) FROM information_schema.session_status WHERE variable_name LIKE 'HANDLER_READ%'"
		fixture.OK(t, tx.QueryRowContext(t.Context(), counters).Scan(&n))
		return n
	}
	before := read()
	if _, err := tx.ExecContext(t.Context(), query, arguments(query)...); err != nil {
		return err
	}
	if n := read() - before; n > mostRows {
		return fmt.Errorf("it read %d rows, with %d in each table", n, tableRows)
	}
	return nil
}

// fill gives every growing table of a MySQL store rows that differ in each column.
func fill(t *testing.T, db *sql.DB) {
	rows, err := db.QueryContext(t.Context(), `SELECT table_name, GROUP_CONCAT(CASE
			WHEN data_type = 'tinyint' THEN 'seq % 2' WHEN data_type LIKE '%int' THEN 'seq' ELSE 'UNHEX(SHA2(seq, 256))'
		END ORDER BY ordinal_position) FROM information_schema.columns WHERE table_schema = DATABASE() GROUP BY table_name`)
	fixture.OK(t, err)
	defer rows.Close()
	for rows.Next() {
		var table, values string
		fixture.OK(t, rows.Scan(&table, &values))
		if !slices.Contains(smallTables, table) {
			fixture.Must(db.ExecContext(t.Context(), fmt.Sprintf("INSERT INTO %s SELECT %s FROM seq_1_to_%d", table, values, tableRows)))
			fixture.Must(db.ExecContext(t.Context(), "ANALYZE TABLE "+table))
		}
	}
	fixture.OK(t, rows.Err())
}
