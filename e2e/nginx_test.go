package e2e

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

// documentedBlock returns the first code block in the given language that
// follows a heading on a page in docs.
func documentedBlock(t *testing.T, page, heading, language string) string {
	t.Helper()
	pattern := "(?sm)^#+ " + regexp.QuoteMeta(heading) + "$.*?^```" + language + "\n(.*?)^```"
	match := regexp.MustCompile(pattern).FindStringSubmatch(shippedText(t, "docs/"+page))
	if match == nil {
		t.Fatalf("docs/%s has no %s block under %q", page, language, heading)
	}
	return match[1]
}

// nginxBefore runs nginx with the given text in its http block, which must make
// it listen at addr. The result sends requests to nginx in place of the gateway.
func nginxBefore(t *testing.T, gateway *stack.Gateway, addr, site string) *stack.Gateway {
	t.Helper()
	config := "daemon off; master_process off; pid nginx.pid; events {} http { access_log off;\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += kind + "_temp_path " + kind + ";\n"
	}
	path := writeFile(t, "nginx.conf", config+site+"}")
	p := testenv.Start(t, exec.Command(testenv.Program(t, "nginx"), "-p", filepath.Dir(path), "-c", path, "-e", "stderr"))
	p.Await("nginx to listen", func() bool { return testenv.Listening(addr) })
	front := gateway.For(t)
	front.Process, front.Addr = p, addr
	return front
}
