// Package e2e tests the real binary as its users meet it. Start with the scripts in testdata/script, whose verbs
// are in belaytest. The folders beside it are suites that need a rig, a browser, other clients, or much time.
package e2e
