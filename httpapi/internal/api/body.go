package api

import (
	"errors"
	"io"
	"net/http"
	"os"

	"github.com/refund/refund/httpapi/internal/strictjson"
)

// MaxBodyBytes is the limit on every body.
const MaxBodyBytes = 1 << 20

var errLostBody = strictjson.Invalid("body",
	"is empty, but the request does not declare a length of zero; send {} for no fields, and check that no middleware reads the body")

// Bytes returns the body as it was sent.
func (c *Call) Bytes() ([]byte, error) {
	r := c.Request
	var (
		data []byte
		err  error
	)
	if r.Body != nil && r.ContentLength <= MaxBodyBytes {
		data, err = io.ReadAll(io.LimitReader(r.Body, MaxBodyBytes+1))
	}
	_, pastHostLimit := errors.AsType[*http.MaxBytesError](err)
	switch {
	case r.ContentLength > MaxBodyBytes || len(data) > MaxBodyBytes || pastHostLimit:
		return nil, &Fault{Status: http.StatusRequestEntityTooLarge, Code: CodeTooLarge, Message: "The request body is too large; the limit is 1 MiB"}
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, &Fault{Status: http.StatusRequestTimeout, Code: CodeSlowBody, Message: "The request body did not arrive in time"}
	case len(data) == 0 && r.ContentLength > 0:
		return nil, errLostBody
	case err != nil:
		return nil, strictjson.Invalid("body", "could not be read to its end")
	}
	if c.BodyRead != nil {
		c.BodyRead()
	}
	return data, nil
}

// Body returns the request's JSON object, whatever its Content-Type. It refuses
// any query parameter, and an empty body that may once have held fields.
func (c *Call) Body() (*strictjson.Object, error) { return c.body(declaresNoBody(c.Request)) }

// ActionBody is [Call.Body] for a route on which a lost field could move no
// other sum, so that an empty body of unknown length is taken as it is.
func (c *Call) ActionBody() (*strictjson.Object, error) { return c.body(true) }

func (c *Call) body(mayBeEmpty bool) (*strictjson.Object, error) {
	if err := c.Query().Err(); err != nil {
		return nil, err
	}
	switch data, err := c.Bytes(); {
	case err != nil:
		return nil, err
	case len(data) > 0:
		return strictjson.Parse(data)
	case mayBeEmpty:
		return strictjson.Empty(), nil
	}
	return nil, errLostBody
}

// declaresNoBody does not ask for a Content-Length header: HTTP/1.1 without one
// and HTTP/2 with an ended stream both mean a length of zero. In HTTP/1.0 it
// means that the body was not read. The other checks are for adaptors and
// middleware that leave ContentLength at zero.
func declaresNoBody(r *http.Request) bool {
	declared := r.Header.Get("Content-Length")
	return r.ContentLength == 0 && (declared == "0" || declared == "" && r.ProtoAtLeast(1, 1)) && len(r.TransferEncoding) == 0 && len(r.PostForm) == 0
}
