package field

// Input is one typed value of a request. The zero Input was left out.
//
// An Input that could not be read keeps its error, so that a service can report it
// together with whatever else is wrong.
type Input[T any] struct {
	value *T
	err   error
}

// Given returns the Input for a value, which is left out if value is nil.
func Given[T any](value *T) Input[T] { return Input[T]{value: value} }

// Parsed returns the Input for what a user typed, which is left out if text is nil.
func Parsed[S, T any](text *S, parse func(S) (T, error)) Input[T] {
	if text == nil {
		return Input[T]{}
	}
	value, err := parse(*text)
	return Input[T]{&value, err}
}

// IsGiven reports whether the request has the value, readable or not.
func (in Input[T]) IsGiven() bool { return in.value != nil }

// Set stores the value in target, unless it was left out or could not be read.
func (in Input[T]) Set(target *T) error {
	if in.value != nil && in.err == nil {
		*target = *in.value
	}
	return in.err
}

// Texts looks up what a user typed into a form or as flags, by the name that the field
// has in the API. It returns nil for a field that was left out.
type Texts func(name string) *string
