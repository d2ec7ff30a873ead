package store

import (
	"context"
	"database/sql"
	"errors"
	"slices"
)

// A Posting is a row of the catalog: a term, and the first leaf that has it. Terms are compared as bytes.
type Posting struct {
	Term  string
	Index uint64
}

// CatalogSize returns the size below which every leaf's terms are in the catalog.
func (s *Store) CatalogSize(ctx context.Context) (size uint64, err error) {
	err = s.reader.row(ctx, "SELECT size FROM catalog_size WHERE id = 1").Scan(&size)
	return size, err
}

// selectPostings is one statement, so that the rows and the size come from one server at one moment.
const selectPostings = "SELECT term, idx FROM (SELECT term, idx FROM catalog_terms WHERE term >= ? AND term < ? ORDER BY term LIMIT ?) AS page " +
	"UNION ALL SELECT NULL, size FROM catalog_size WHERE id = 1"

// Postings returns the first rows with terms in [from, to), in no particular order. It also
// returns what [Store.CatalogSize] was when they were read.
func (s *Store) Postings(ctx context.Context, from, to string, limit int) (postings []Posting, size uint64, err error) {
	err = s.reader.each(context.WithoutCancel(ctx), func(rows *sql.Rows) error {
		var term sql.NullString
		var index uint64
		if err := rows.Scan(&term, &index); err != nil {
			return err
		}
		if term.Valid {
			postings = append(postings, Posting{Term: term.String, Index: index})
		} else {
			size = index
		}
		return nil
	}, selectPostings, []byte(from), []byte(to), limit)
	return postings, size, err
}

// Catalog adds the postings of the leaves in [from, size), which must be sorted by term. If the leaves
// before those are covered, it then records that these are. It works as [Store.Index] does.
func (s *Store) Catalog(ctx context.Context, from, size uint64, postings []Posting) error {
	var last []Posting // of each piece
	for rows := range slices.Chunk(postings, indexPiece) {
		if err := s.writeIndex(ctx, size, func(tx *txn) error {
			tx.insertPairs("INSERT INTO catalog_terms (term, idx)", s.dialect.upsertTerm, len(rows), func(i int) (any, any) {
				return []byte(rows[i].Term), rows[i].Index
			})
			return nil
		}); err != nil {
			return err
		}
		last = append(last, rows[len(rows)-1])
	}
	return s.writeIndex(ctx, size, func(tx *txn) error {
		for _, row := range last { // A switch-over may have lost a piece.
			if !tx.has("SELECT idx FROM catalog_terms WHERE term = ? AND idx <= ?", []byte(row.Term), row.Index) {
				return errors.New("the store has lost rows of its catalog while they were being written")
			}
		}
		tx.exec("UPDATE catalog_size SET size = ? WHERE id = 1 AND size >= ? AND size < ?", size, from, size)
		return nil
	})
}
