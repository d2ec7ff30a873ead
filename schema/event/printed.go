package event

// This file reads messages as Cairn's tools and psql print them. A message starts on a line of its
// own, and may go on over several. psql puts nothing between two messages, so their CBOR says where each ends.

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/text"
)

// An encoding is a way to write bytes as text.
type encoding string

const (
	inHex    encoding = "hexadecimal"
	inBase64 encoding = "base64"
)

// The starts of a message in hexadecimal and in base64: tag 18, or an array that can have four items. None is in both.
var (
	hexStart    = regexp.MustCompile(`^\s*(\\\\?x)?(?i:84|9[89abf]|d2|d812)`)
	base64Start = regexp.MustCompile(`^(h[E-F]|m[AQgw]|n[0-1]|0[op]|2BK)`)
)

// encodingOf returns the encoding of a message, given its start.
func encodingOf(start string) encoding {
	if hexStart.MatchString(start) {
		return inHex
	}
	return inBase64
}

// decode appends the bytes that s stands for. It passes over line breaks, and over
// the \x that PostgreSQL puts before hexadecimal, whose backslash COPY doubles.
func (enc encoding) decode(dst []byte, s string) ([]byte, error) {
	if enc == inBase64 {
		return base64.StdEncoding.Strict().AppendDecode(dst, []byte(s))
	}
	s = strings.TrimPrefix(strings.TrimPrefix(strings.TrimSpace(s), `\\x`), `\x`)
	return hex.AppendDecode(dst, []byte(strings.ReplaceAll(strings.ReplaceAll(s, "\r", ""), "\n", "")))
}

// What psql prints around the rows of one column. A column's name is too short to hide a message.
var (
	columnName = regexp.MustCompile(`^[A-Za-z_?][\w?]{0,62}$`)
	rowCount   = regexp.MustCompile(`^\((\d+) \pL+\)$`)
)

// rows yields the lines that are not blank with their numbers, from the first one after psql's heading, if there is one.
func rows(printed []byte) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number, seen, headed := 0, 0, false
		for line := range bytes.Lines(printed) {
			number++
			row := string(bytes.Trim(line, " \t\r\n\"")) // CSV quotes a value of several lines
			if row == "" {
				continue
			}
			seen++
			if seen == 1 && columnName.MatchString(row) && !startsMessage(row) {
				headed = true
				continue
			}
			if seen == 2 && headed && strings.Trim(row, "-─") == "" {
				continue
			}
			if !yield(number, row) {
				return
			}
		}
	}
}

// startsMessage reports whether a row could be the first of a message. Tools break their lines at 60 characters or more.
func startsMessage(row string) bool {
	const shortest = 32
	return len(row) >= shortest && (hexStart.MatchString(row) || base64Start.MatchString(row))
}

// isPrinted reports whether a file is text whose first row starts a message.
func isPrinted(data []byte) bool {
	start := bytes.TrimSpace(data)
	if bytes.HasPrefix(start, []byte("{")) || bytes.HasPrefix(start, []byte("[")) {
		return false // This spares decoding a large file of JSON.
	}
	printed, _ := text.Decode(data)
	for _, row := range rows(printed) {
		return startsMessage(row)
	}
	return false
}

// A printout is the bytes of all the rows of a file, joined.
type printout struct {
	data  []byte
	ends  []int // where each row ends in data
	lines []int // each row's line in the file
	count int   // the number of messages that psql's last line gives, or -1
}

func readPrintout(data []byte) (*printout, error) {
	printed, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	p := &printout{count: -1}
	var enc encoding
	for line, row := range rows(printed) {
		if p.count >= 0 {
			return nil, fmt.Errorf("line %d follows psql's count of the rows; give the output of one query", line)
		}
		if match := rowCount.FindStringSubmatch(row); match != nil {
			p.count, _ = strconv.Atoi(match[1]) // A count that is too large becomes the largest int.
			continue
		}
		if enc == "" {
			enc = encodingOf(row)
		}
		if enc == inBase64 {
			row = unframed(row)
		}
		p.data, err = enc.decode(p.data, row)
		if err != nil {
			return nil, fmt.Errorf("line %d is not whole bytes in %s; the file must hold only messages, all in one encoding", line, enc)
		}
		p.ends = append(p.ends, len(p.data))
		p.lines = append(p.lines, line)
	}
	return p, nil
}

// unframed removes what PostgreSQL writes for a line feed within base64: \n in COPY's output, and a mark at the
// end of the line in psql's table. That mark may be "+", but base64's own characters come in fours.
func unframed(row string) string {
	row = strings.TrimSuffix(strings.ReplaceAll(row, `\n`, ""), "↵")
	if len(row)%4 == 1 {
		return strings.TrimSuffix(row, "+")
	}
	return row
}

// messageAt returns the message that starts at an offset. It must end where a row does.
func (p *printout) messageAt(offset int) ([]byte, error) {
	var item cbor.RawMessage
	rest, err := fullDecoder.UnmarshalFirst(p.data[offset:], &item)
	if err != nil {
		return nil, fmt.Errorf("it is not one whole COSE_Sign1: %w", err)
	}
	end := len(p.data) - len(rest)
	if _, ok := slices.BinarySearch(p.ends, end); !ok {
		return nil, errors.New("it does not end where a line does, so it is cut short or something follows it")
	}
	return p.data[offset:end:end], nil
}

// lineAt returns the line of the file that has the byte at an offset.
func (p *printout) lineAt(offset int) int {
	row, _ := slices.BinarySearch(p.ends, offset+1)
	return p.lines[row]
}

// parsePrinted is Parse for a file that isPrinted.
func parsePrinted(data []byte, opts record.Options) (*record.File, error) {
	p, err := readPrintout(data)
	if err != nil {
		return nil, record.At(-1, err)
	}
	file := &record.File{}
	for offset := 0; offset < len(p.data); {
		position := len(file.Records)
		if err := opts.Room(position); err != nil {
			return nil, record.At(position, err)
		}
		e, err := p.entryAt(offset)
		if err != nil {
			fault := record.At(position, err)
			fault.Message = fmt.Sprintf("the message at line %d: %s", p.lineAt(offset), fault.Message)
			return nil, fault
		}
		e.noteLoose(file)
		file.Records = append(file.Records, e)
		offset += len(e.raw)
	}
	if p.count >= 0 && p.count != len(file.Records) {
		return nil, record.At(-1, fmt.Errorf("psql counted %s, but the file holds %s; export it again, without rows that are null",
			text.Count(p.count, "row", "rows"), text.Count(len(file.Records), "message", "messages")))
	}
	return file, nil
}

func (p *printout) entryAt(offset int) (*entry, error) {
	raw, err := p.messageAt(offset)
	if err != nil {
		return nil, err
	}
	return read(raw, signing.Key{})
}
