package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gatepost/internal/cli/doctor"
	"gatepost/internal/profile"
	"gatepost/internal/testenv"
)

func TestDoctorFailsOnlyOnAFailure(t *testing.T) {
	server := testenv.Redis(t, "--appendonly", "yes", "--requirepass", "hunter2")
	s := &shell{t: t, env: map[string]string{"GATEPOST_REDIS_URL": "redis://:hunter2@" + server.Addr()}}
	s.ok("doctor", "warning", "Fix: Start `gatepost relay`")
	if report := decode[doctor.Report](s, "doctor"); !report.OK || len(report.Findings) == 0 {
		t.Errorf("the report is %+v", report)
	}
	server.Kill()
	code, stdout, stderr := s.run(t.Context(), "doctor")
	if code != 1 || !strings.Contains(stdout, "Fix: Start Redis") || strings.Contains(stdout+stderr, "hunter2") {
		t.Errorf("without Redis: exit code %d:\n%s%s", code, stdout, stderr)
	}
}

func TestDoctorSaysWhatTheAppsAbilitiesOpen(t *testing.T) {
	s := &shell{t: t, env: map[string]string{"GATEPOST_REDIS_URL": testenv.Redis(t, "--appendonly", "yes").URL()}}
	s.ok("doctor", "can make anyone an admin", "separate_admin_abilities")
	separate := *profile.Default()
	separate.SeparateAdminAbilities = true
	file := filepath.Join(t.TempDir(), "profile.json")
	if err := os.WriteFile(file, testenv.Must(json.Marshal(separate)), 0o600); err != nil {
		t.Fatal(err)
	}
	s.ok("doctor --profile "+file, "only gatepost:owners, gatepost:audit and * open")
}
