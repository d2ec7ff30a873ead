package mcpproxy

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"example.com/pinlog/internal/capture"
	"example.com/pinlog/internal/encoding/jsonin"
)

// A request is one of the client's that the server has not answered.
type request struct {
	id        jsonin.Value
	call      capture.Object // what names it in the journal; nil unless it is recorded as a tool call
	order     int
	cancelled bool
}

// requests are those that are open. They are safe for concurrent use.
type requests struct {
	mu     sync.Mutex
	byID   map[string][]*request // oldest first; there are several only if the client has broken the protocol
	opened int
}

func isNumber(v jsonin.Value) bool { return len(v) > 0 && (v[0] == '-' || '0' <= v[0] && v[0] <= '9') }

// idKey returns the same text for ids that are equal as JSON, such as 1 and 1.0, or "a" and "\u0061".
func idKey(id jsonin.Value) string {
	if text, ok := id.Text(); ok {
		return `"` + text
	}
	if whole, ok := id.Uint(); ok {
		return strconv.FormatUint(whole, 10)
	}
	return rounded(id)
}

// rounded returns an id as the laxest program has it. JavaScript keeps only 53 bits of a number, and MCP's own clients take "2" for 2.
func rounded(id jsonin.Value) string {
	spelled, isText := id.Text()
	if !isText {
		spelled = string(id)
	}
	if number, err := strconv.ParseFloat(strings.TrimSpace(spelled), 64); err == nil {
		return strconv.FormatFloat(number, 'e', -1, 64)
	}
	return string(id)
}

// open adds a request. It takes the place of any cancelled one with its id.
func (r *requests) open(id jsonin.Value, call capture.Object) {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := idKey(id)
	r.opened++
	waiting := slices.DeleteFunc(r.byID[key], func(earlier *request) bool { return earlier.cancelled })
	r.byID[key] = append(waiting, &request{id: slices.Clone(id), call: call, order: r.opened})
}

// clashes reports whether a new request's answer could be taken for that of an open one, where either is a tool call.
func (r *requests) clashes(id jsonin.Value, isCall bool) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.byID[idKey(id)], func(earlier *request) bool {
		return !earlier.cancelled && (isCall || earlier.call != nil)
	})
}

// cancel marks a request as cancelled, and returns its call, or nil. The request stays open, since the server may answer all the same.
func (r *requests) cancel(id jsonin.Value) capture.Object {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, open := range r.byID[idKey(id)] {
		if !open.cancelled {
			open.cancelled = true
			return open.call
		}
	}
	return nil
}

// answer removes the request that an answer is for, and returns its call, or nil.
func (r *requests) answer(id jsonin.Value) capture.Object {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := idKey(id)
	if r.byID[key] == nil {
		key = r.keyBeforeRespelling(id)
	}
	waiting := r.byID[key]
	if len(waiting) == 0 {
		return nil
	}
	r.byID[key] = waiting[1:]
	if len(waiting) == 1 {
		delete(r.byID, key)
	}
	return waiting[0].call
}

// keyBeforeRespelling returns the key of an open request whose id a server may have turned into this one, or "".
func (r *requests) keyBeforeRespelling(id jsonin.Value) string {
	for key, waiting := range r.byID {
		if rounded(waiting[0].id) == rounded(id) {
			return key
		}
	}
	return ""
}

// unanswered returns the calls that are neither answered nor cancelled, in the order in which they were made.
func (r *requests) unanswered() (calls []capture.Object) {
	r.mu.Lock()
	defer r.mu.Unlock()
	all := slices.Concat(slices.Collect(maps.Values(r.byID))...)
	slices.SortFunc(all, func(a, b *request) int { return cmp.Compare(a.order, b.order) })
	for _, open := range all {
		if open.call != nil && !open.cancelled {
			calls = append(calls, open.call)
		}
	}
	return calls
}
