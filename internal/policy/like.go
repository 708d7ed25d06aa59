package policy

import "unicode/utf8"

// like matches text against a pattern in which * stands for any characters, and ? for one. It goes
// back only to the last *, so it takes at most the product of the two lengths.
func like(pattern, text string) bool {
	p, t, afterStar, retry := 0, 0, -1, 0
	for t < len(text) {
		_, width := utf8.DecodeRuneInString(text[t:])
		switch {
		case p < len(pattern) && pattern[p] == '*':
			p++
			afterStar, retry = p, t
		case p < len(pattern) && pattern[p] == '?':
			p, t = p+1, t+width
		case p+width <= len(pattern) && pattern[p:p+width] == text[t:t+width]:
			p, t = p+width, t+width
		case afterStar < 0:
			return false
		default:
			_, width = utf8.DecodeRuneInString(text[retry:])
			retry += width
			p, t = afterStar, retry
		}
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}
