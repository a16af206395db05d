package document

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrTooLarge refuses a file of more than MaxFileSize.
var ErrTooLarge = errors.New("the file is larger than the limit of 64 MiB; use parameters in place of repeated entries, or split it")

// ReadFile reads a file as Text does.
func ReadFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Size() > MaxFileSize {
		return "", ErrTooLarge
	}
	return Read(file)
}

// Read reads a stream as Text does.
func Read(r io.Reader) (string, error) {
	// Pieces are joined only at the end, so that an endless stream costs no more than the limit.
	var pieces [][]byte
	for size := 0; size <= MaxFileSize; {
		piece := make([]byte, min(4096+size, 1<<20))
		n, err := io.ReadFull(r, piece)
		if pieces, size = append(pieces, piece[:n]), size+n; err == nil || size > MaxFileSize {
			continue
		}
		if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return "", err
		}
		return Text(bytes.Join(pieces, nil))
	}
	return "", ErrTooLarge
}

// Text turns UTF-8, UTF-16 or UTF-32 into clean UTF-8. It refuses other encodings, which it could only guess.
func Text(data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		return "", errors.New("this is a spreadsheet or a compressed file; save it as plain text, such as CSV")
	}
	if wide := wideEncoding(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("%w; save the file as UTF-8", err)
		}
	}
	text := Clean(string(data))
	if utf8.ValidString(text) && !strings.Contains(text, "\x00") {
		return text, nil
	}
	number := 1
	for line := range strings.Lines(text) {
		if strings.Contains(line, "\x00") {
			return "", Errorf(number, "the line holds a NUL byte; is this a text file?")
		}
		if !utf8.ValidString(line) {
			break
		}
		number++
	}
	return "", Errorf(number, "the line is not UTF-8, perhaps Latin-1 or Windows-1252; save the file as UTF-8")
}

// Clean removes a byte-order mark and a DOS end-of-file mark, and ends every line with a line feed alone.
func Clean(text string) string {
	text = strings.TrimSuffix(strings.TrimLeft(text, "\ufeff"), "\x1a")
	if !strings.Contains(text, "\r") {
		return text
	}
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
}

// wideEncoding recognizes UTF-16 and UTF-32 by a byte-order mark, or by the zeros of a first letter in ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 4 {
		return nil
	}
	switch head := string(data[:4]); {
	case head == "\xff\xfe\x00\x00", head[0] != 0 && head[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case head == "\x00\x00\xfe\xff", head[3] != 0 && head[:3] == "\x00\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case head[:2] == "\xff\xfe", head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case head[:2] == "\xfe\xff", head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}
