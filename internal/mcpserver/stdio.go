package mcpserver

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/pinlog/internal/encoding/text"
)

// maxLine is the most bytes that one message may have.
const maxLine = mcp.DefaultMaxLineLength

// A stdio is the SDK's transport of one message to a line, except that a bad line gets an
// error and the session goes on. The SDK's own ends the session at the first.
type stdio struct {
	in  io.Reader
	out *sharedWriter
}

func newStdio(in io.Reader, out io.Writer) *stdio {
	return &stdio{in: in, out: &sharedWriter{w: out}}
}

// Connect implements [mcp.Transport].
func (s *stdio) Connect(ctx context.Context) (mcp.Connection, error) {
	screened, pass := io.Pipe()
	go func() { pass.CloseWithError(&inputError{s.screen(pass)}) }()
	conn, err := (&mcp.IOTransport{Reader: screened, Writer: s.out, MaxLineLength: -1}).Connect(ctx)
	return &connection{Connection: conn, out: s.out}, err
}

// An inputError ends the input. Any other error in reading is about one message only.
type inputError struct{ error }

var errLongLine = errors.New("the line is too long")

// screen passes on each line that is a message or a batch, and answers the others. It returns why the input ended.
func (s *stdio) screen(pass io.Writer) error {
	lines := bufio.NewReader(s.in)
	for {
		line, err := readLine(lines)
		switch {
		case errors.Is(err, errLongLine):
			err = s.out.refuse(nil, jsonrpc.CodeParseError, "a message may have at most "+text.Bytes(maxLine)+"; give a long input by its path")
		case err == nil && len(line) > 0:
			err = s.screenLine(pass, line)
		}
		if err != nil {
			return err
		}
	}
}

func (s *stdio) screenLine(pass io.Writer, line []byte) error {
	if err := json.Unmarshal(line, new(json.RawMessage)); err != nil {
		return s.out.refuse(nil, jsonrpc.CodeParseError, fmt.Sprintf("the line is not JSON: %v; send each message whole, on a line of its own", err))
	}
	if _, err := jsonrpc.DecodeMessage(line); err != nil && line[0] != '[' {
		return s.out.refuse(idOf(line), jsonrpc.CodeInvalidRequest, notAMessage(err))
	}
	_, err := pass.Write(append(withNotificationsApart(line), '\n'))
	return err
}

// withNotificationsApart moves the notifications of a batch onto lines of their own. The SDK would
// wait for a response to each, and so never answer the batch.
func withNotificationsApart(line []byte) []byte {
	var batch, rest []json.RawMessage
	if json.Unmarshal(line, &batch) != nil || len(batch) == 0 {
		return line
	}
	var lines [][]byte
	for _, raw := range batch {
		message, _ := jsonrpc.DecodeMessage(raw)
		if request, ok := message.(*jsonrpc.Request); ok && !request.IsCall() {
			lines = append(lines, raw)
		} else {
			rest = append(rest, raw)
		}
	}
	if len(rest) > 0 {
		others, _ := json.Marshal(rest) // It is JSON already.
		lines = append(lines, others)
	}
	return bytes.Join(lines, []byte("\n"))
}

// readLine returns the next line without the white space around it or a byte-order mark.
// It reads a line of more than maxLine bytes to its end, and returns errLongLine.
func readLine(r *bufio.Reader) ([]byte, error) {
	var line []byte
	for more := true; more; {
		part, isPrefix, err := r.ReadLine()
		if err != nil && len(line) == 0 {
			return nil, err
		}
		if len(line) <= maxLine {
			line = append(line, part...)
		}
		more = isPrefix
	}
	if len(line) > maxLine {
		return nil, errLongLine
	}
	return bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))), nil
}

// idOf returns the id in a line of JSON if that is a string or a number, and otherwise nil.
func idOf(line []byte) any {
	var fields map[string]any
	_ = json.Unmarshal(line, &fields) // What is not an object has no id.
	switch id := fields["id"].(type) {
	case string, float64:
		return id
	}
	return nil
}

func notAMessage(cause error) string {
	return fmt.Sprintf("the line is not a JSON-RPC 2.0 message: %.200s", cause.Error())
}

// A connection goes on after a batch that the SDK's connection rejects.
type connection struct {
	mcp.Connection
	out *sharedWriter
}

// Read implements [mcp.Connection].
func (c *connection) Read(ctx context.Context) (jsonrpc.Message, error) {
	for {
		message, err := c.Connection.Read(ctx)
		if end, ok := errors.AsType[*inputError](err); ok {
			return nil, end.error
		}
		if err == nil || ctx.Err() != nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrClosedPipe) {
			return message, err
		}
		if err := c.out.refuse(nil, jsonrpc.CodeInvalidRequest, notAMessage(err)); err != nil {
			return nil, err
		}
	}
}

// A sharedWriter keeps the lines of several goroutines apart. Each must write a whole line at once.
type sharedWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (s *sharedWriter) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.w.Write(line)
}

// Close leaves the writer open, since it is the process's standard output.
func (s *sharedWriter) Close() error { return nil }

// refuse writes an error response. JSON-RPC requires the id to be null if it is not known, and the SDK would leave it out.
func (s *sharedWriter) refuse(id any, code int64, message string) error {
	line, err := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": id, "error": &jsonrpc.Error{Code: code, Message: message}})
	if err != nil {
		return err
	}
	_, err = s.Write(append(line, '\n'))
	return err
}
