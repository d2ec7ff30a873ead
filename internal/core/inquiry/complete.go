package inquiry

import (
	"slices"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/schema"
)

// Complete returns the question with what the log's records add to its incomplete ones. Each record keeps its
// place, under the history that it named. The answer must be to a query for the public parts.
func (s Standing) Complete(q Question) Question {
	completer, ok := q.Kind.Format.(record.Completer)
	if !ok {
		return q
	}
	complete := map[schema.History][]record.Record{}
	for _, h := range q.Query.Histories {
		records := q.Records[h]
		logged := s.Histories[s.Home(q.Kind, h)]
		known := KnownOf(logged.Public)
		known.Keys = logged.holders(q.Kind)
		complete[h] = slices.Clone(records)
		for i, r := range records {
			complete[h][i] = completer.Complete(r, known)
		}
	}
	q.Records = complete
	return q
}

// CompleteFile is [Standing.Complete], and also puts the complete records into the file that the question
// was made for. Their keys join the query. A record that is of none of the question's histories stays as it is.
func (s Standing) CompleteFile(q Question, file *record.File) Question {
	complete := s.Complete(q)
	replaced := map[record.Record]record.Record{}
	complete.Query.Keys = slices.Clone(q.Query.Keys)
	for _, h := range q.Query.Histories {
		for i, r := range complete.Records[h] {
			replaced[q.Records[h][i]] = r
			if header := r.Header(); r != q.Records[h][i] && !slices.Contains(complete.Query.Keys, header.Key) {
				complete.Query.Keys = append(complete.Query.Keys, header.Key)
			}
		}
	}
	for i, r := range file.Records {
		if other, ok := replaced[r]; ok {
			file.Records[i] = other
		}
	}
	return complete
}

// KnownOf returns what some logged records tell by themselves, which is nothing of the order of keys.
func KnownOf(logged []record.Record) record.Known {
	known := record.Known{Records: make(map[string]record.Record, len(logged))}
	for _, r := range logged {
		known.Records[string(r.Header().Signature)] = r
	}
	return known
}

// holders returns the keys that have held the history, oldest first.
func (l *Logged) holders(kind *record.Kind) []signing.Key {
	var keys []signing.Key
	switch {
	case l.Head != nil && kind.Holder == record.NamedByKey:
		first, _ := signing.ParseKey(l.Head.Subject) // the rules have checked it
		keys = append(keys, first)
	case len(l.Public) > 0:
		keys = append(keys, l.Public[0].Header().Key)
	}
	for _, n := range l.Statements {
		if n.Action == record.Bind || n.Action == record.Rotate {
			keys = append(keys, n.Statement.Key)
		}
	}
	return keys
}

// HasPublic reports whether the answer gives the public part of every record in the query's histories.
func (s Standing) HasPublic(q Question) bool {
	homes, _ := s.Regroup(q.Kind, q.Query, nil)
	return !slices.ContainsFunc(homes, func(h schema.History) bool { return len(s.Histories[h].Public) != len(s.Histories[h].IDs) })
}

// TooLate returns the ids of the question's records that the log lacks, and that are under a key which their history has replaced.
func (s Standing) TooLate(q Question) []schema.Hash {
	var ids []schema.Hash
	homes, records := s.Regroup(q.Kind, q.Query, q.Records)
	for _, home := range homes {
		keys := s.Histories[home].holders(q.Kind)
		for _, r := range CompareSets(records[home], s.Histories[home], "record", "records").Unproven {
			if h := r.Header(); slices.Contains(keys, h.Key) && h.Key != keys[len(keys)-1] {
				ids = append(ids, h.ID)
			}
		}
	}
	return ids
}
