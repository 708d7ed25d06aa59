package codec

import "slices"

// basis is a growing list of independent vectors, kept in echelon form.
type basis struct {
	field field
	width int
	// tracked is the room after each row for its coordinates in the vectors that were added. With
	// none, the basis only knows its rank.
	tracked int
	rows    [][]byte
	pivots  []int
}

func (b *basis) rank() int { return len(b.rows) }

// add appends a vector if it is independent of those before, and says whether it was.
func (b *basis) add(vector []byte) bool {
	row, pivot := b.reduce(vector)
	if pivot < 0 {
		return false
	}
	if b.tracked > 0 {
		row[b.width+b.rank()] = 1
	}
	if row[pivot] != 1 {
		row = scaled(b.field, row, b.field.invert(row[pivot]))
	}
	b.rows, b.pivots = append(b.rows, row), append(b.pivots, pivot)
	return true
}

// addAll says whether every vector was independent. It stops at the first that is not.
func (b *basis) addAll(vectors [][]byte) bool {
	for _, vector := range vectors {
		if !b.add(vector) {
			return false
		}
	}
	return true
}

// truncate forgets all but the first rank vectors.
func (b *basis) truncate(rank int) { b.rows, b.pivots = b.rows[:rank], b.pivots[:rank] }

// express writes a vector in the vectors that were added, if it lies in their span.
func (b *basis) express(vector []byte) (coordinates []byte, ok bool) {
	row, pivot := b.reduce(vector)
	return scaled(b.field, row[b.width:b.width+b.rank()], b.field.negate(1)), pivot < 0
}

// reduce returns what is left of a vector outside the span, and its first nonzero place or −1.
func (b *basis) reduce(vector []byte) (row []byte, pivot int) {
	row = make([]byte, b.width+b.tracked)
	copy(row, vector)
	for i, p := range b.pivots {
		if row[p] != 0 {
			b.field.addScaled(row, b.rows[i], b.field.negate(row[p]))
		}
	}
	return row, slices.IndexFunc(row[:b.width], func(c byte) bool { return c != 0 })
}

func unitVector(width, at int) []byte {
	vector := make([]byte, width)
	vector[at] = 1
	return vector
}

func unitVectors(width, first, count int) [][]byte {
	vectors := make([][]byte, count)
	for i := range vectors {
		vectors[i] = unitVector(width, first+i)
	}
	return vectors
}

func transpose(rows [][]byte) [][]byte {
	columns := make([][]byte, len(rows[0]))
	for c := range columns {
		columns[c] = make([]byte, len(rows))
		for r, row := range rows {
			columns[c][r] = row[c]
		}
	}
	return columns
}

// support lists the places from first to before end at which any of the rows is not zero.
func support(rows [][]byte, first, end int) []int {
	var places []int
	for at := first; at < end; at++ {
		if slices.ContainsFunc(rows, func(row []byte) bool { return row[at] != 0 }) {
			places = append(places, at)
		}
	}
	return places
}
