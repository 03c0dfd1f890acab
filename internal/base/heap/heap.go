// Package heap tunes the garbage collector for a busy server with little live data.
package heap

import "os"

// floorBytes is how much the collector takes to be live at the least.
const floorBytes = 24 << 20

var floor []byte

// RaiseFloor has the collector run less often while the heap is small. With a
// few megabytes live it would run every few hundred requests, each time scanning
// every stack. A higher GOGC would do as well, but would multiply a large heap
// too, where this adds a fixed amount. The block is never touched, so it takes no
// memory itself. An operator's own GOGC or GOMEMLIMIT turns it off.
func RaiseFloor() {
	if floor == nil && os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		floor = make([]byte, floorBytes)
	}
}
