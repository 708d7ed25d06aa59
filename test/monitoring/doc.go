// Package monitoring holds the alert rules, the dashboard and the manual to the metrics that the
// programs really export.
package monitoring
