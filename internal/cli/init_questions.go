package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"

	"gatepost/internal/base/field"
	"gatepost/internal/cli/setup"
)

// question asks for one input of init.
type question struct {
	// flag is what gives the answer without asking.
	flag, text string
	answer     *string
	// fallback is what an empty answer means.
	fallback string
	check    func(string) error
}

// questions lists the inputs that init cannot do without, and that are still missing.
func (f *initFlags) questions() []question {
	return slices.DeleteFunc([]question{
		{"DIR", "Which directory should hold the configuration?", &f.Dir, "", setup.CheckDir},
		{"--name", "What is your app's short name? Tokens and headers will start with it.", &f.Name, "", setup.CheckName},
		{"--upstream", "At which address does your app listen?", &f.Upstream, "127.0.0.1:8000", setup.CheckUpstream},
		{"--site", "Which address will clients call? A host name gets automatic HTTPS.", &f.Site, "localhost:8080", f.checkSite},
		{"--admin-email", "What is the first admin's email address?", &f.adminEmail, "", checkAdminEmail},
	}, func(q question) bool { return *q.answer != "" })
}

// checkSite also catches the app's own port, while the question can still be asked again.
func (f *initFlags) checkSite(site string) error {
	options := f.Options
	options.Site = site
	for _, bad := range field.Errors(setup.CheckAddresses(options)) {
		if bad.Field == "site" {
			return bad
		}
	}
	return nil
}

// requireAnswers names the flags that are missing.
func (f *initFlags) requireAnswers() error {
	var flags []string
	for _, q := range f.questions() {
		flags = append(flags, q.flag)
	}
	if len(flags) == 0 {
		return nil
	}
	return fmt.Errorf("init also needs %s", strings.Join(flags, ", "))
}

func (a *app) onTerminal() bool {
	file, ok := a.Stdin.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// askForMissing asks nothing if every required input was given. Otherwise it also offers the optional ones.
func (a *app) askForMissing(ctx context.Context, f *initFlags) error {
	questions := f.questions()
	if len(questions) == 0 {
		return nil
	}
	if !f.adminIDGiven {
		questions = append(questions, question{
			"--admin-id", "What is that admin's user id in your app? The app receives it with the admin's tokens.", &f.adminID, f.adminID, checkAdminID,
		})
	}
	if f.openAPIFile == "" {
		questions = append(questions, question{
			"--openapi", "If your app has an OpenAPI document, which file is it? Leave this empty to write the routes by hand.", &f.openAPIFile, "", checkOptionalFile,
		})
	}
	shadow := "yes"
	if !f.Shadow {
		questions = append(questions, question{
			"--shadow", "Start in shadow mode, which refuses nothing and only reports? Answer yes if clients use the API already.", &shadow, "no", checkYesOrNo,
		})
	}
	input := bufio.NewReader(a.Stdin)
	for _, q := range questions {
		if err := a.ask(ctx, input, q); err != nil {
			return err
		}
	}
	f.Shadow = strings.EqualFold(shadow[:1], "y")
	return nil
}

// ask repeats a question until its answer is valid.
func (a *app) ask(ctx context.Context, input *bufio.Reader, q question) error {
	prompt := "> "
	if q.fallback != "" {
		prompt = "[" + q.fallback + "] > "
	}
	a.note("%s", q.text)
	for {
		_, _ = fmt.Fprint(a.Stderr, prompt)
		answer, err := readLine(ctx, input)
		if err != nil {
			a.note("")
			return fmt.Errorf("stopped without an answer for %s; nothing was written", q.flag)
		}
		if answer == "" {
			answer = q.fallback
		}
		if err = q.check(answer); err == nil {
			*q.answer = answer
			return nil
		}
		if bad := field.Errors(err); len(bad) > 0 {
			err = errors.New(bad[0].Message)
		}
		a.note("Try again: %s", a.redact(err.Error()))
	}
}

// readLine gives up when ctx ends, because the program catches Ctrl-C and a read would go on waiting.
func readLine(ctx context.Context, input *bufio.Reader) (string, error) {
	type result struct {
		line string
		err  error
	}
	read := make(chan result, 1)
	go func() {
		line, err := input.ReadString('\n')
		read <- result{strings.TrimSpace(line), err}
	}()
	select {
	case r := <-read:
		return r.line, r.err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func checkOptionalFile(path string) error {
	if info, err := os.Stat(path); path != "" && (err != nil || info.IsDir()) {
		return fmt.Errorf("there is no file %s; if the document is at a URL, download it first", field.Quote(path))
	}
	return nil
}

func checkYesOrNo(answer string) error {
	if !slices.Contains([]string{"y", "yes", "n", "no"}, strings.ToLower(answer)) {
		return errors.New("answer yes or no")
	}
	return nil
}
