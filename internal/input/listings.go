package input

import (
	"maps"
	"slices"

	"example.com/pinlog/internal/core/record"
)

// Lists returns the names of the lists of which the input has items. That of a page whose items name no one list is "".
func (in *Parsed) Lists() []string {
	lists := map[string]bool{}
	for _, page := range in.Pages {
		if len(page.Items) > 0 && (page.List != "" || page.Total > 0) {
			lists[page.List] = true
		}
	}
	return slices.Sorted(maps.Keys(lists))
}

// OmittedByList returns how many items each list has on pages that are in none of some inputs. One
// author's pages cannot tell that, since the others may have only other authors' entries.
func OmittedByList(inputs []*Parsed) map[string]int {
	files := map[string]*record.File{"": {}}
	var assembler record.Assembler
	for _, in := range inputs {
		for _, page := range in.Pages {
			assembler, _ = in.Kind.Format.(record.Assembler)
			if files[page.List] == nil {
				files[page.List] = &record.File{}
			}
			files[page.List].Pages = append(files[page.List].Pages, page)
			if page.List != "" { // A page of no one list may count any item.
				files[""].Pages = append(files[""].Pages, record.Page{Items: page.Items})
			}
		}
	}
	if assembler == nil {
		return nil
	}
	omitted := map[string]int{}
	for list, file := range files {
		assembler.Assemble(file)
		omitted[list] = file.Omitted
	}
	return omitted
}
