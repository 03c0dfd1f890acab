package e2e

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gatepost/internal/testenv"
	"gatepost/internal/testenv/stack"
)

const redminePassword = "a password for the test"

// redmineCopy does to a copy of Redmine in $ROOT what Debian's installer does to
// the original. The links that lead to the system's data are left behind.
const redmineCopy = `
tar -C /usr/share/redmine --dereference --exclude=./instances --exclude=./config/database.yml -cf - . | tar -C "$ROOT" -xf -
sed -i "s|/usr/share/redmine|$ROOT|" "$ROOT/Gemfile"
mkdir -p "$ROOT"/instances/default/{config,files,log,public,tmp}
printf 'production:\n  adapter: sqlite3\n  database: %s\n  encoding: utf8\n' "$ROOT/redmine.sqlite3" > "$ROOT/config/database.yml"
ln -s "$ROOT/config/database.yml" "$ROOT/instances/default/config/"
head -c 48 /dev/urandom | base64 > "$ROOT/instances/default/config/secret_key.txt"
env -C "$ROOT" RAILS_ENV=production SCHEMA=/dev/null VERBOSE=false bin/rake db:migrate
`

// redmineSeed adds what the guide expects to find. The user is a manager, who
// may delete issues, so only the gateway can stop the token from doing so.
const redmineSeed = `
Redmine::DefaultData::Loader.load("en")
Setting.login_required = "1"
user = User.create!(login: "reporter", firstname: "Demo", lastname: "Reporter", mail: "reporter@example.com", password: "` + redminePassword + `")
project = Project.create!(name: "Demo", identifier: "demo", is_public: false)
Member.create!(project: project, user: user, roles: [Role.find_by!(name: "Manager")])
`

// redmineSite is a Redmine of the test's own, set up as docs/app-developers.md says.
type redmineSite struct {
	*world
	shell                    *guideShell
	root, appAddr, frontAddr string
	receiver                 *stack.Receiver
	// puma, gateway and worker are the services that the guide started.
	puma, gateway, worker *testenv.Process
	workerCommand         string
	// printed is all that the guide's commands wrote.
	printed string
}

func newRedmineSite(t *testing.T) *redmineSite {
	testenv.PackageFile(t, "redmine", "/usr/share/redmine/config.ru")
	testenv.PackageFile(t, "redmine-sqlite", "/var/lib/dpkg/info/redmine-sqlite.list")
	testenv.PackageFile(t, "python3-redis", "/usr/lib/python3/dist-packages/redis")
	for _, program := range []string{"puma", "sqlite3", "curl", "jq"} {
		testenv.Program(t, program)
	}
	w := newWorld(t)
	s := &redmineSite{
		world: w, shell: newGuideShell(w), root: t.TempDir(), receiver: stack.NewReceiver(t),
		appAddr: testenv.FreeAddr(t), frontAddr: testenv.FreeAddr(t),
	}
	s.shell.save("seed.rb", redmineSeed)
	s.shell.run("ROOT=" + s.root + redmineCopy + `"$ROOT/bin/rails" runner -e production - < seed.rb`)
	_, guide, found := strings.Cut(shippedText(t, "docs/app-developers.md"), "\n## Example: Redmine\n")
	if !found {
		t.Fatal("docs/app-developers.md has no section about Redmine")
	}
	for _, block := range guideBlocks(s.relocate(guide)) {
		s.follow(block)
	}
	w.Stack = w.With("GATEPOST_PROFILE=" + s.shell.variable("GATEPOST_PROFILE"))
	return s
}

// relocate gives the guide the test's own user, files and ports.
func (s *redmineSite) relocate(guide string) string {
	guide = regexp.MustCompile(`sudo (-u www-data )?(--preserve-env=\S+ )?`).ReplaceAllString(guide, "")
	guide = strings.NewReplacer(
		"/usr/share/redmine", s.root,
		"/etc/redmine/default", filepath.Join(s.root, "config"),
		"/var/lib/dbconfig-common/sqlite3/redmine/instances/default/redmine_default", filepath.Join(s.root, "redmine.sqlite3"),
		"127.0.0.1:3000", s.appAddr,
		"127.0.0.1:8080", s.frontAddr,
		"https://hooks.example.com/redmine", s.receiver.URL,
		"gatepost relay &", "gatepost relay --listen "+testenv.FreeAddr(s.t)+" &",
	).Replace(guide)
	if outside := regexp.MustCompile(`(/etc|/var/lib|/usr/share)/\S*|https://\S*`).FindString(guide); outside != "" {
		s.t.Fatalf("the guide names %s, for which this test has no stand-in", outside)
	}
	return guide
}

// follow saves a file, starts a service or runs commands, as a reader would.
func (s *redmineSite) follow(block guideBlock) {
	command, isService := strings.CutSuffix(block.text, " &\n")
	switch {
	case block.language != "sh":
		name := regexp.MustCompile("Save (?:it|this)\\s+as\\s+`([^`]+)`").FindStringSubmatch(block.lead)
		if name == nil {
			s.t.Fatalf("the guide does not say where to save:\n%s", block.text)
		}
		s.shell.save(name[1], block.text)
	case !isService:
		s.printed += s.shell.run(block.text)
	case strings.Contains(command, "puma"):
		s.puma = s.shell.start(command)
		s.puma.Await("Redmine to listen", func() bool { return testenv.Listening(s.appAddr) })
	case strings.Contains(command, "gatepost-caddy"):
		s.gateway = s.shell.start(command)
		s.gateway.Await("the gateway to listen", func() bool { return testenv.Listening(s.frontAddr) })
	case strings.Contains(command, "worker.py"):
		s.worker, s.workerCommand = s.shell.start(command), command
	default:
		s.shell.start(command)
	}
}

// query asks Redmine's database, which shows what Redmine did whatever it answered.
func (s *redmineSite) query(t *testing.T, sql string) string {
	t.Helper()
	return strings.TrimSpace(runProgram(t, sql, "sqlite3", "-bail", "-cmd", ".timeout 5000", filepath.Join(s.root, "redmine.sqlite3")))
}

// authorOf returns the login of an issue's author, or "" if the issue is gone.
func (s *redmineSite) authorOf(t *testing.T, issue string) string {
	t.Helper()
	return s.query(t, "SELECT login FROM issues JOIN users ON users.id = author_id WHERE issues.id = "+issue)
}
