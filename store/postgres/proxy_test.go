package postgres

import (
	"bytes"
	"io"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
)

// proxy stands between a store and its server, and breaks the connections of commits.
type proxy struct {
	url  string
	down atomic.Bool
	// trips counts what clients have sent, which is one write for each round trip.
	trips  atomic.Int64
	faults chan func(*intercepted)
}

// intercepted is a commit that has left the store and not reached the server.
// Both connections close once the fault returns.
type intercepted struct {
	request        []byte
	client, server net.Conn
	answers        <-chan []byte
}

// readyForQuery ends every answer outside a transaction.
var readyForQuery = []byte("Z\x00\x00\x00\x05I")

// deliver sends the commit on, and returns the server's whole answer.
func (c *intercepted) deliver() (answer []byte) {
	_, _ = c.server.Write(c.request) // a failure shows as an empty answer
	for part := range c.answers {
		if answer = append(answer, part...); bytes.HasSuffix(answer, readyForQuery) {
			break
		}
	}
	return answer
}

func startProxy(t *testing.T, target string) *proxy {
	address, err := url.Parse(target)
	ok(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ok(t, err)
	server := address.Host
	address.Host, address.RawQuery = listener.Addr().String(), "sslmode=disable"
	p := &proxy{url: address.String(), faults: make(chan func(*intercepted), 100)}

	var running sync.WaitGroup
	running.Go(func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			running.Go(func() { p.relay(client, server) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		running.Wait()
		if len(p.faults) > 0 {
			t.Errorf("%d faults were never met", len(p.faults))
		}
	})
	return p
}

func (p *proxy) relay(client net.Conn, address string) {
	defer client.Close()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer server.Close()
	requests, answers := chunks(client), chunks(server)
	for {
		select {
		case request, open := <-requests:
			if !open || p.down.Load() {
				return
			}
			p.trips.Add(1)
			if bytes.Contains(request, []byte(`\"EUR\"`)) { // only a commit has a currency
				select {
				case fault := <-p.faults:
					fault(&intercepted{request, client, server, answers})
					return
				default:
				}
			}
			_, err = server.Write(request)
		case answer, open := <-answers:
			if !open {
				return
			}
			_, err = client.Write(answer)
		}
		if err != nil {
			return
		}
	}
}

func chunks(from io.Reader) <-chan []byte {
	read := make(chan []byte, 16)
	go func() {
		defer close(read)
		for buffer := make([]byte, 1<<16); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			read <- bytes.Clone(buffer[:n])
		}
	}()
	return read
}
