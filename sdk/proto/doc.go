// Package proto is the gRPC protocol between the daemon and an executor plugin.
// Start at executor.proto, from which the rest is generated. Plugins in Go need only package sdk.
package proto
