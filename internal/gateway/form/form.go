// Package form reads an upload from an HTML form, and holds it to its policy. Its errors are of type
// *s3error.Error.
package form

import (
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

const (
	// maxFieldBytes bounds all that comes before the file, boundaries and headers included.
	maxFieldBytes = 32 << 10
	// lookAhead is how far mime/multipart reads beyond what it has parsed.
	lookAhead = 4 << 10
)

var errFieldsTooLarge = s3error.MaxPostPreDataLengthExceeded.Errorf("The fields before the file have more than %d KiB.", maxFieldBytes>>10).
	WithNumber("MaxPostPreDataLengthBytes", maxFieldBytes)

// Form is a form that has been read up to its file. As on S3, what follows the file is ignored.
type Form struct {
	// Fields is by name in lower case. The values of one name are joined by commas.
	Fields map[string]string

	file        io.Reader
	read        int64
	least, most int64
}

// Boundary returns that of a form's Content-Type, or nothing for any other type.
func Boundary(contentType string) string {
	if mediaType, parameters, _ := mime.ParseMediaType(contentType); mediaType == "multipart/form-data" {
		return parameters["boundary"]
	}
	return ""
}

// rationed fails once its ration has been read, unless that is lifted.
type rationed struct {
	source io.Reader
	left   int
	lifted bool
}

func (r *rationed) Read(p []byte) (int, error) {
	if r.lifted {
		return r.source.Read(p)
	}
	if r.left == 0 {
		return 0, errFieldsTooLarge
	}
	n, err := r.source.Read(p[:min(len(p), r.left)])
	r.left -= n
	return n, err
}

// Read reads the fields, and none of the file.
func Read(body io.Reader, boundary string) (*Form, error) {
	source := &rationed{source: body, left: maxFieldBytes + lookAhead}
	parts := multipart.NewReader(source, boundary)
	f := &Form{Fields: map[string]string{}, most: -1}
	for {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // An error that wraps io.EOF is no clean end.
			return nil, s3error.InvalidArgument.New("The form has no field named file.").With("ArgumentName", "file")
		} else if err != nil {
			return nil, source.explain(err)
		}
		name := strings.ToLower(part.FormName())
		if name == "file" {
			source.lifted, f.file = true, part
			return f, f.expand(part.FileName())
		}
		value, err := io.ReadAll(part)
		if err != nil {
			return nil, source.explain(err)
		}
		if earlier, repeated := f.Fields[name]; repeated {
			value = append([]byte(earlier+","), value...)
		}
		f.Fields[name] = string(value)
	}
}

// explain also knows a header that the end of the ration has cut short.
func (r *rationed) explain(err error) error {
	if r.left == 0 {
		return errFieldsTooLarge
	}
	return malformed(err)
}

func malformed(err error) error {
	if refusal, ok := errors.AsType[*s3error.Error](err); ok {
		return refusal
	}
	return s3error.MalformedPOSTRequest.Errorf("The body is not well-formed multipart/form-data: %v.", err)
}

// expand puts the file's name in the fields that ask for it.
func (f *Form) expand(filename string) error {
	const variable = "${filename}"
	// Old browsers send the whole path.
	filename = filename[strings.LastIndexAny(filename, `/\`)+1:]
	growth := 0
	for name, value := range f.Fields {
		if growth += strings.Count(value, variable) * len(filename); growth > maxFieldBytes {
			return errFieldsTooLarge
		}
		f.Fields[name] = strings.ReplaceAll(value, variable, filename)
	}
	if f.Fields["key"] == "" {
		return s3error.InvalidArgument.New("The form needs a field named key, before the file.").With("ArgumentName", "key")
	}
	return nil
}

// Read reads the file. It returns io.EOF only once all of it has come, in a size that the policy allows.
func (f *Form) Read(p []byte) (int, error) {
	n, err := f.file.Read(p)
	f.read += int64(n)
	ended := err == io.EOF // An error that wraps io.EOF is no clean end.
	switch {
	case f.most >= 0 && f.read > f.most:
		return 0, s3error.EntityTooLarge.Errorf("The form's policy allows at most %d bytes.", f.most).
			WithNumber("ProposedSize", f.read).WithNumber("MaxSizeAllowed", f.most)
	case ended && f.read < f.least:
		return 0, s3error.EntityTooSmall.Errorf("The form's policy asks for at least %d bytes.", f.least).
			WithNumber("ProposedSize", f.read).WithNumber("MinSizeAllowed", f.least)
	case err != nil && !ended:
		return n, malformed(err)
	}
	return n, err
}
