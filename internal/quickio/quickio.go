// Package quickio makes reads and writes that cannot block without telling Go's scheduler.
//
// An ordinary system call wakes the runtime's monitor thread, which then polls every 20 µs. That
// takes an eighth of the processor time of a process that mostly moves bytes.
//
// It also has the few other calls that tune how a process shares the processor and its link.
//
// It works on Linux. The race detector needs the ordinary calls, to see what they order.
package quickio
