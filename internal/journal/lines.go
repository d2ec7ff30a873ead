package journal

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	byteOrderMark = "\ufeff"
	lineEnds      = "\r\n"
	// maxLine is far more than a recorder writes, and bounds the memory that a wrong file can take.
	maxLine = 64 << 20
)

// A line is one that is not blank.
type line struct {
	text  []byte // without what an editor may have put around it; valid until the next line is read
	start int64  // its offset in the file
	ended bool   // a line end follows it
}

// trim removes what an editor may put around a line. No line that a recorder writes starts or ends with any of it.
func trim(raw []byte) []byte {
	return bytes.Trim(raw, " \t"+byteOrderMark)
}

// torn reports whether the line is what a crash in the middle of a write leaves: the start of an
// object, or the zeros with which some file systems fill what they had not yet written.
func (l line) torn() bool {
	if l.ended {
		return false
	}
	if bytes.IndexByte(l.text, 0) >= 0 {
		return true
	}
	_, err := jsontext.NewDecoder(bytes.NewBuffer(l.text), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)).ReadValue()
	return l.text[0] == '{' && errors.Is(err, io.ErrUnexpectedEOF)
}

// forwards yields the lines from an offset to the end. An error is the last thing yielded.
func forwards(file *io.SectionReader, from int64) iter.Seq2[line, error] {
	return func(yield func(line, error) bool) {
		scanner := bufio.NewScanner(io.NewSectionReader(file, from, file.Size()-from))
		scanner.Buffer(make([]byte, 16<<10), maxLine)
		scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
			if end := bytes.IndexAny(data, lineEnds); end >= 0 {
				return end + 1, data[:end+1], nil
			}
			if atEOF && len(data) > 0 {
				return len(data), data, nil
			}
			return 0, nil, nil
		})
		for start := from; scanner.Scan(); start += int64(len(scanner.Bytes())) {
			raw := bytes.TrimRight(scanner.Bytes(), lineEnds)
			l := line{text: trim(raw), start: start, ended: len(raw) < len(scanner.Bytes())}
			if len(l.text) > 0 && !yield(l, nil) {
				return
			}
		}
		if err := scanner.Err(); err != nil {
			yield(line{}, err)
		}
	}
}

// backwards yields the lines from the last to the first, and reads only as far as it is asked. An error is the last thing yielded.
func backwards(file *io.SectionReader) iter.Seq2[line, error] {
	return func(yield func(line, error) bool) {
		var unread []byte // the file's bytes from offset to the last line yielded
		offset, ended := file.Size(), false
		for {
			end := bytes.LastIndexAny(unread, lineEnds)
			if end < 0 && offset > 0 {
				if len(unread) > maxLine {
					yield(line{}, bufio.ErrTooLong)
					return
				}
				more := make([]byte, min(offset, int64(max(8<<10, len(unread)))))
				offset -= int64(len(more))
				if _, err := file.ReadAt(more, offset); err != nil {
					yield(line{}, err)
					return
				}
				unread = append(more, unread...)
				continue
			}
			l := line{text: trim(unread[end+1:]), start: offset + int64(end+1), ended: ended}
			if len(l.text) > 0 && !yield(l, nil) || end < 0 {
				return
			}
			unread, ended = unread[:end], true
		}
	}
}

// isWide reports whether a file is in UTF-16 or UTF-32, by the same signs as text.Decode.
func isWide(file io.ReaderAt) bool {
	var start [4]byte
	n, _ := file.ReadAt(start[:], 0) // A file that cannot be read fails at the next read too.
	return n >= 2 && (start[0] >= 0xfe || (start[0] == 0) != (start[1] == 0) || start == [4]byte{0, 0, 0xfe, 0xff})
}
