package override_test

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/identity/routes/override"
	"gatepost/internal/testenv"
)

// generated is how many generated requests each framework is sent.
const generated = 20_000

func TestCoversLaravelAndSymfony(t *testing.T) {
	testenv.Long(t)
	php := testenv.Program(t, "php")
	needLibrary(t, "php-illuminate-http", exec.Command(php, "-r", "require 'Illuminate/Http/autoload.php';"))
	addr := testenv.FreeAddr(t)
	url := serve(t, addr, exec.Command(php, "-q", "-d", "display_errors=0", "-d", "opcache.enable_cli=1", "-S", addr, "testdata/laravel.php"))
	compareBodies(t, url)

	for query := range queries {
		for _, method := range obeyed(t, url+"?"+query, request{formType, ""}) {
			if found := override.InQuery(query); !covers(found, method) {
				t.Errorf("the query %q is routed as %s, but asks only for %q", query, method, show(found))
			}
		}
	}
}

func TestCoversRack(t *testing.T) {
	testenv.Long(t)
	puma := testenv.Program(t, "puma")
	needLibrary(t, "ruby-rack", exec.Command(testenv.Program(t, "ruby"), "-e", "require 'rack'"))
	addr := testenv.FreeAddr(t)
	compareBodies(t, serve(t, addr, exec.Command(puma, "-q", "-e", "production", "-b", "tcp://"+addr, "testdata/rack.ru")))
}

// needLibrary skips the test if probe fails, or fails it if CI=true.
func needLibrary(t *testing.T, debianPackage string, probe *exec.Cmd) {
	t.Helper()
	output, err := probe.CombinedOutput()
	if err == nil {
		return
	}
	stop := t.Skipf
	if os.Getenv("CI") == "true" {
		stop = t.Fatalf
	}
	stop("this test needs the Debian package %s: %v\n%s", debianPackage, err, output)
}

func serve(t *testing.T, addr string, cmd *exec.Cmd) (url string) {
	t.Helper()
	cmd.Env = append(os.Environ(), "TMPDIR="+t.TempDir()) // Uploads are written there.
	testenv.Start(t, cmd).Await("the app to listen", func() bool { return testenv.Listening(addr) })
	return "http://" + addr + "/"
}

// compareBodies checks that the scanner finds each method that the app obeys.
func compareBodies(t *testing.T, url string) {
	t.Helper()
	var requests []request
	for _, c := range cases {
		requests = append(requests, c.request)
	}
	g := newGenerator(1)
	for range generated {
		requests = append(requests, g.request())
	}

	overridden, unclear := 0, 0
	for _, r := range requests {
		methods, found := obeyed(t, url, r), scan(r.types(), r.body, 1+g.IntN(200))
		for _, method := range methods {
			if !covers(found, method) {
				t.Fatalf("%q with the body %q is routed as %s, but asks only for %q", r.contentType, r.body, method, show(found))
			}
		}
		if len(methods) > 0 {
			overridden++
			if found == override.All {
				unclear++
			}
		}
	}
	t.Logf("the app obeyed %d of %d requests, and the scanner gave All for %d of those", overridden, len(requests), unclear)
	if overridden-unclear < len(requests)/20 {
		t.Error("too few requests were obeyed and worked out for the comparison to mean anything")
	}
}

// obeyed posts r, and returns the methods other than POST that the app names.
func obeyed(t *testing.T, url string, r request) []string {
	t.Helper()
	post := testenv.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(r.body)))
	post.Header["Content-Type"] = r.types()
	response, err := http.DefaultClient.Do(post)
	if err != nil {
		t.Fatalf("posting %q with the body %q: %v", r.contentType, r.body, err)
	}
	defer response.Body.Close()
	answer := string(testenv.Must(io.ReadAll(response.Body)))
	if response.StatusCode != http.StatusOK {
		t.Fatalf("%q with the body %q got %s: %s", r.contentType, r.body, response.Status, answer)
	}
	return slices.DeleteFunc(strings.Fields(answer), func(method string) bool { return method == http.MethodPost })
}

// covers reports whether found includes a method, which is in upper case.
func covers(found override.Methods, method string) bool {
	if !slices.Contains(override.All.Names(), method) {
		method = "*"
	}
	return slices.Contains(found.Names(), method)
}
