package memory

import (
	"iter"
	"time"

	"github.com/tidwall/btree"
)

// position is a record's place in a list: by time, if the list has one, then by id.
type position struct {
	millis int64
	id     string
}

func byID[ID ~string](id ID) position { return position{id: string(id)} }

func byTime[ID ~string](at time.Time, id ID) position { return position{at.UnixMilli(), string(id)} }

// after is where a list continues, or nil for its start.
func after[ID ~string](id ID) *position {
	if id == "" {
		return nil
	}
	return new(byID(id))
}

type entry[R any] struct {
	position
	record R
}

func (e entry[R]) before(other entry[R]) bool {
	return e.millis < other.millis || e.millis == other.millis && e.id < other.id
}

// index is a set of ordered lists, none of them empty. The zero value is ready.
type index[K comparable, R any] struct {
	lists map[K]*btree.BTreeG[entry[R]]
}

// set puts record at a position in a list or, if present is false, clears that position.
func (x *index[K, R]) set(present bool, key K, at position, record R) {
	list := x.lists[key]
	switch {
	case present:
		if x.lists == nil {
			x.lists = map[K]*btree.BTreeG[entry[R]]{}
		}
		if list == nil {
			list = btree.NewBTreeGOptions(entry[R].before, btree.Options{NoLocks: true})
			x.lists[key] = list
		}
		list.Set(entry[R]{at, record})
	case list != nil:
		list.Delete(entry[R]{position: at})
		if list.Len() == 0 {
			delete(x.lists, key)
		}
	}
}

// ascend and descend yield a list's records beyond a position, or all of them if it is nil.
func (x *index[K, R]) ascend(key K, beyond *position) iter.Seq[R] { return x.walk(key, beyond, true) }

func (x *index[K, R]) descend(key K, beyond *position) iter.Seq[R] { return x.walk(key, beyond, false) }

func (x *index[K, R]) walk(key K, beyond *position, ascending bool) iter.Seq[R] {
	return func(yield func(R) bool) {
		visit := func(e entry[R]) bool { return beyond != nil && e.position == *beyond || yield(e.record) }
		switch list := x.lists[key]; {
		case list == nil:
		case beyond == nil && ascending:
			list.Scan(visit)
		case beyond == nil:
			list.Reverse(visit)
		case ascending:
			list.Ascend(entry[R]{position: *beyond}, visit)
		default:
			list.Descend(entry[R]{position: *beyond}, visit)
		}
	}
}

// earliest yields each list's key and the time of its first record.
func (x *index[K, R]) earliest(yield func(K, time.Time) bool) {
	for key, list := range x.lists {
		if first, _ := list.Min(); !yield(key, time.UnixMilli(first.millis).UTC()) {
			return
		}
	}
}
