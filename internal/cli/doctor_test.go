package cli

import (
	"strings"
	"testing"

	"gatepost/internal/cli/doctor"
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
