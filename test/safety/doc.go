// Package safety tests whole rings against power loss, failing disks, races and intruders.
package safety
