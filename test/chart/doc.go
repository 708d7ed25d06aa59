// Package chart tests the Helm chart with the real Helm, against a real API server.
package chart
