// Package httpapi serves a [refund.Engine] over HTTP.
//
// [New] returns a handler for the native API, the providers' notices, the
// OpenAPI document and any vendor's [Dialect] that the host turns on. It works
// under any path prefix, whether or not the host's router strips it:
//
//	auth, err := httpapi.APIKeys(httpapi.APIKey{Name: "backend", Key: key})
//	handler, err := httpapi.New(engine, httpapi.Config{Auth: auth})
//	mux.Handle("/payments/", handler)
//
// The handler only translates. Every rule about money is the engine's, and the
// host keeps [refund.Engine.Run] going.
package httpapi
