package remote

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"strings"

	"example.com/pinlog/internal/bounded"
)

// An answer is the body of a response with the status 200 or 201.
type answer struct {
	data      []byte
	mediaType string // without its parameters; empty if the response gives none
}

// readAnswer reads a body of at most limit bytes. Errors call the server by the given name.
//
// No route that pinlog reads has a web page. Many hosts send one with a 200 in place of
// a file that they lack, so a page is an [fs.ErrNotExist].
func readAnswer(from string, resp *http.Response, limit int64) (answer, error) {
	body, err := decoded(resp)
	if err != nil {
		return answer{}, fmt.Errorf("the answer from %s %w", from, err)
	}
	data, err := bounded.ReadAll(body, limit)
	if errors.Is(err, bounded.ErrTooLarge) {
		return answer{}, fmt.Errorf("the answer from %s %w", from, err)
	}
	if err != nil {
		return answer{}, fmt.Errorf("%w %s: %w", ErrUnreachable, from, err)
	}
	a := answer{data: data, mediaType: mediaTypeOf(resp.Header.Get("Content-Type"))}
	// The type alone does not tell, since some hosts give it to every file that has no extension.
	if a.mediaType == "text/html" && mediaTypeOf(http.DetectContentType(data)) == "text/html" {
		err := fmt.Errorf("%s answered with a web page, which may be a proxy's, or a host's stand-in for a file that it lacks", from)
		return answer{}, &markedError{error: err, mark: fs.ErrNotExist}
	}
	return a, nil
}

// mediaTypeOf returns a Content-Type without its parameters. It returns a malformed one as it is.
func mediaTypeOf(contentType string) string {
	mediaType, _, _ := mime.ParseMediaType(contentType)
	if mediaType == "" {
		return contentType
	}
	return mediaType
}

// decoded returns a response's body without its content coding.
//
// The transport undoes gzip only if it has asked for it and that is the whole header. An object
// store sends the header that was uploaded with the file, whatever was asked for. That may also
// hold words which are no coding, such as "aws-chunked", and those are ignored as browsers ignore them.
func decoded(resp *http.Response) (io.Reader, error) {
	body := io.Reader(resp.Body)
	header := strings.ToLower(strings.Join(resp.Header.Values("Content-Encoding"), ","))
	for coding := range strings.SplitSeq(header, ",") {
		switch strings.TrimSpace(coding) {
		case "gzip", "x-gzip":
			unzipped, err := gzip.NewReader(resp.Body)
			if err != nil {
				return nil, fmt.Errorf("is marked as gzip, but cannot be read as that: %w", err)
			}
			return unzipped, nil
		case "br", "zstd", "deflate", "compress":
			return nil, fmt.Errorf("has the Content-Encoding %.40q, which was not asked for; the host must serve it plain or as gzip", header)
		}
	}
	return body, nil
}
