package testenv

import (
	"path/filepath"
	"regexp"
	"strings"
)

var caddyfileExample = regexp.MustCompile("(?s)```caddyfile\n(.*?)```")

// GatewayExample returns the one Caddyfile example in docs/gateway.md that
// contains text, so that a test runs what a reader would copy.
func GatewayExample(tb TB, text string) string {
	tb.Helper()
	var found []string
	page := ReadFile(tb, filepath.Join(Root(tb), "docs", "gateway.md"))
	for _, block := range caddyfileExample.FindAllStringSubmatch(page, -1) {
		if strings.Contains(block[1], text) {
			found = append(found, block[1])
		}
	}
	if len(found) != 1 {
		tb.Fatalf("%d examples in docs/gateway.md contain %q, want one", len(found), text)
	}
	return found[0]
}

// AddToBlock adds lines at the start of the first block in a Caddyfile whose
// opening line is opening, such as "gatepost {", or "{" for the global options.
func AddToBlock(tb TB, caddyfile, opening, lines string) string {
	tb.Helper()
	at := regexp.MustCompile(`(?m)^\t*` + regexp.QuoteMeta(opening) + `\n`).FindStringIndex(caddyfile)
	if at == nil {
		tb.Fatalf("the Caddyfile has no block that opens with %q", opening)
	}
	return caddyfile[:at[1]] + lines + "\n" + caddyfile[at[1]:]
}
