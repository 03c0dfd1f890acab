// Package layout holds no code. Its tests keep the tree to the rules of which
// package may import which.
package layout
