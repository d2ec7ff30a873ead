package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
)

// postBatch sends as many of the records as fit in one request. It returns the answer, and how many
// that was. If a proxy finds the request too large, it tries again with half as much.
func (s *submission) postBatch(ctx context.Context, kind *record.Kind, records []record.Record) (answer []byte, n int, _ error) {
	for room := int64(batchBytes); ; {
		body, n := s.batch(records, min(room, s.log.BodyLimit()))
		answer, err := s.post(ctx, "v1/entries/"+kind.Name, bytes.NewReader(body), min(int64(n)*proof.MaxReceiptSize, maxAnswer))
		if !errors.Is(err, remote.ErrRequestTooLarge) {
			return answer, n, err
		}
		if n == 1 {
			return nil, 0, fmt.Errorf("%s does not reach the log even by itself: %w", records[0].Header().Place, err)
		}
		room = int64(len(body) / 2)
	}
}

// batch returns the first records as JSON Lines of at most room bytes, and their number. It always takes one.
func (s *submission) batch(records []record.Record, room int64) (body []byte, n int) {
	for _, r := range records[:min(len(records), batchRecords)] {
		line := r.JSON(!s.HashOnly)
		if n > 0 && int64(len(body)+len(line)+1) > room {
			break
		}
		body = append(append(body, line...), '\n')
		n++
	}
	return body, n
}

// send logs as many of the records as fit in one request, and returns how many that was. It
// returns that number with [policy.ErrQuorum] too.
func (s *submission) send(ctx context.Context, kind *record.Kind, records []record.Record) (int, error) {
	data, n, err := s.postBatch(ctx, kind, records)
	if err != nil {
		return 0, refusal(err)
	}
	var answer struct {
		Entries []struct {
			Duplicate bool
			Receipt   string
		}
	}
	// Commas are counted first, since millions of empty entries would take many times their size to decode.
	if bytes.Count(data, []byte(",")) > 1024*n || json.Unmarshal(data, &answer) != nil || len(answer.Entries) != n {
		return 0, fmt.Errorf("%w is not one receipt for each of the %d records sent", errNoAnswer, n)
	}
	for i, e := range answer.Entries {
		if !e.Duplicate {
			s.fresh[records[i].Header().ID] = true
		}
	}
	for i, e := range answer.Entries {
		receipt, err := s.receipts.accept([]byte(e.Receipt), records[i])
		if err != nil {
			return n, err
		}
		s.result.Last = receipt
		if id := records[i].Header().ID; s.fresh[id] {
			s.result.Logged++
			delete(s.fresh, id)
		} else {
			s.result.Already++
		}
	}
	return n, nil
}

// refusal tells a record that the log refuses from a request that failed.
func refusal(err error) error {
	e, ok := errors.AsType[*remote.StatusError](err)
	switch {
	case !ok:
		return err
	case e.Code != "" && e.Position != nil, e.Code != "" && e.Status == http.StatusConflict:
		return record.Faultf(record.Conflict, e.Code, "%s", e.Detail)
	case e.Status == http.StatusAccepted:
		return fmt.Errorf("no receipts yet, so submit it again later: %s", e.Detail)
	}
	return err
}

// fetchReceipts fills the directory up with the receipts of records that were not sent.
func (s *submission) fetchReceipts(ctx context.Context, from *Client, in *input.Parsed) error {
	if s.Receipts == "" {
		return nil
	}
	for page, err := range in.AllPages() {
		if err != nil {
			return err
		}
		for _, r := range page {
			if s.receipts.saved[r.Header().ID] {
				continue
			}
			index, err := s.indexOf(ctx, r.Header().ID)
			if err != nil {
				return err
			}
			if _, err := from.fetchReceipt(ctx, &s.receipts, index, r); err != nil {
				return err
			}
		}
	}
	return nil
}

// indexOf returns the index at which the log says that a record is. Only its receipt proves that.
func (c *Client) indexOf(ctx context.Context, id schema.Hash) (uint64, error) {
	data, err := c.get(ctx, entryPath(id), proof.MaxReceiptSize)
	if err != nil {
		return 0, err
	}
	var entry struct{ Index *uint64 }
	if json.Unmarshal(data, &entry) != nil || entry.Index == nil {
		return 0, fmt.Errorf("%w does not give the record's index, so a proxy may have replaced it", errNoAnswer)
	}
	return *entry.Index, nil
}
