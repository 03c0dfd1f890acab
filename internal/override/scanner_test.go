package override_test

import (
	"strings"
	"testing"

	"gatepost/internal/override"
)

// scan reads a whole body in chunks of the given size.
func scan(contentTypes []string, body string, size int) override.Methods {
	s := override.NewScanner(contentTypes)
	if s == nil {
		return 0
	}
	for ; body != ""; body = body[min(size, len(body)):] {
		s.Scan([]byte(body[:min(size, len(body))]))
	}
	s.End()
	return s.Found()
}

// show writes a set as the test cases do.
func show(m override.Methods) string {
	if m == override.All {
		return "all"
	}
	return strings.Join(m.Names(), " ")
}

func TestBodies(t *testing.T) {
	for _, c := range cases {
		for _, size := range []int{1, 2, 3, 7, 64, 1 << 20} {
			if got := show(scan(c.types(), c.body, size)); got != c.want {
				t.Errorf("%q with the body %.300q in chunks of %d asks for %q, want %q", c.contentType, c.body, size, got, c.want)
				break
			}
		}
	}
}
