// Package ring tests whole rings of real agent and gateway processes, as their users meet them.
package ring
