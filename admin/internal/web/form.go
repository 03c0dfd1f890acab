package web

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"gatepost/internal/base/fault"
	"gatepost/internal/base/field"
	"gatepost/internal/profile"
)

// form is what a form shows: the values to fill in and what is wrong with them.
type form struct {
	// id starts the ids of the fields, as a page may have two forms.
	id     string
	values url.Values
	errors map[string]string
	// Problem is an error that belongs to no field.
	Problem string
	status  int
	// stale is set when the record changed after the form was opened.
	stale bool
}

func newForm(id string, values url.Values) *form {
	return &form{id: id, values: values, errors: map[string]string{}, status: http.StatusOK}
}

// rejected returns the form that was sent, with what was typed and its errors.
func (v *visit) rejected(id string, err error) *form {
	f := newForm(id, v.r.PostForm)
	p := v.explain(err)
	f.status, f.stale = p.status, errors.Is(err, fault.ErrStale)
	for _, e := range field.Errors(err) {
		f.errors[e.Field] = sentence(e.Message)
	}
	if len(f.errors) == 0 {
		f.Problem = p.text
	}
	return f
}

// or returns a rejected form if it is the one with that id, and else a new one.
// A stale form gets the given values too. f may be nil.
func (f *form) or(id string, values url.Values) *form {
	if f != nil && f.id == id {
		if f.stale {
			f.values, f.Problem = values, f.Problem+" It now shows the current values: check them, and make your change again."
		}
		return f
	}
	return newForm(id, values)
}

// sentVersion is what an edit form sent back. A form without one, which an earlier
// release served, cannot be shown to be current.
func (v *visit) sentVersion() string { return cmp.Or(v.r.PostFormValue("version"), "unknown") }

// Version is that of the record that an edit form was filled from.
func (f *form) Version() string { return f.values.Get("version") }

// Uses reports whether any of the fields has a value or an error.
func (f *form) Uses(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return f.values.Get(name) != "" || f.errors[name] != "" })
}

// Failed reports whether the form is being shown again.
func (f *form) Failed() bool { return f.status != http.StatusOK }

// input is one field, as the templates in parts.html take it.
type input struct {
	ID, Name, Label, Hint, Value, Error string
}

// Field describes the named field.
func (f *form) Field(name, label, hint string) input {
	return input{ID: f.id + "-" + name, Name: name, Label: label, Hint: hint, Value: f.values.Get(name), Error: f.errors[name]}
}

// choices is a field of tick boxes.
type choices struct {
	input
	Options []option
	// SelectAll, unless empty, has the names that a button ticks, separated by spaces.
	SelectAll string
}

type option struct {
	profile.Entry
	Checked bool
}

// WithSelectAll adds a button that ticks exactly those options.
func (c choices) WithSelectAll(names []string) choices {
	c.SelectAll = strings.Join(names, " ")
	return c
}

// Choices describes a field that ticks entries of a catalogue, or everything.
// A value that the catalogue lacks stays among the options, so that saving the
// form does not drop it unseen.
func (f *form) Choices(name, label string, catalogue []profile.Entry, everything string) choices {
	entries := append(slices.Clone(catalogue), profile.Entry{Name: profile.Everything, Description: everything})
	for _, value := range f.values[name] {
		if !slices.ContainsFunc(entries, func(e profile.Entry) bool { return e.Name == value }) {
			entries = append(entries, profile.Entry{Name: value})
		}
	}
	c := choices{input: f.Field(name, label, "")}
	for _, entry := range entries {
		c.Options = append(c.Options, option{entry, slices.Contains(f.values[name], entry.Name)})
	}
	return c
}
