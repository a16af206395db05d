package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
)

const (
	defaultMaxBody = 2 << 20
	bulkMaxBody    = 200 << 20
	maxNesting     = 100
	// transferTimeout is how long a client may take to send a body, or to read a reply.
	transferTimeout = time.Minute
)

// limitUpload bounds the wait for a body that no operation reads, which the server would drain for as long as it trickles.
func limitUpload(w http.ResponseWriter, r *http.Request) {
	if r.ContentLength != 0 {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(transferTimeout)) // a test's recorder has none
	}
}

// limitBody refuses a body that says it is too large, before any of it is read. huma stops those that do not say.
func limitBody(ctx huma.Context, next func(huma.Context)) {
	r, w := humago.Unwrap(ctx)
	if limit := ctx.Operation().MaxBodyBytes; r.ContentLength > limit {
		w.Header().Set("Connection", "close")
		failure(http.StatusRequestEntityTooLarge, fmt.Sprintf("the body has %d bytes, and this route takes %d MiB at most", r.ContentLength, limit>>20)).write(w)
		return
	}
	next(ctx)
}

// limitReply is a huma.Transformer that gives up on a client who does not read.
func limitReply(ctx huma.Context, _ string, reply any) (any, error) {
	if !ctx.Operation().SkipValidateBody {
		allowWrite(ctx)
	}
	return reply, nil
}

func allowWrite(ctx huma.Context) {
	_, w := humago.Unwrap(ctx)
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(transferTimeout)) // a test's recorder has none
}

// decodeBody is json.Unmarshal, with limits on the pass that huma validates.
func decodeBody(data []byte, into any) error {
	if _, validates := into.(*any); validates {
		if err := checkJSON(data); err != nil {
			return err
		}
	}
	return json.Unmarshal(data, into)
}

// checkJSON refuses deep nesting, and NUL, which SQLite and process arguments take for the end of a text.
func checkJSON(data []byte) error {
	depth, inString := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '\\' && bytes.HasPrefix(data[i:], []byte(`\u0000`)):
			return errors.New(`no text may hold NUL (\u0000); encode binary data, in base64 for one`)
		case c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '}' || c == ']':
			depth--
		case c == '{' || c == '[':
			if depth++; depth > maxNesting {
				return fmt.Errorf("it is nested more than %d deep", maxNesting)
			}
		}
	}
	return nil
}
