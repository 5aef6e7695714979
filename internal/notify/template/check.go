package template

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	gotemplate "text/template"
	"text/template/parse"

	"github.com/peercq/peercq/internal/text/field"
)

// emitName is the function that ends every action once the template is prepared.
const emitName = "_emit"

// These built-in functions could make a text of any length, or split a character,
// or would escape a second time.
var withheld = []string{"call", "html", "js", "print", "printf", "println", "slice", "urlquery"}

var fieldNames = slices.Sorted(maps.Keys(Data{}.byName()))

// usage is what a template is made of.
type usage struct {
	// fields has those that the body mentions.
	fields map[string]bool
	loop   bool
}

// checkAndPrepare refuses what is outside the language, spells fields as Data
// does, and routes the result of every action through emit.
func checkAndPrepare(parsed *gotemplate.Template) (usage, error) {
	uses := usage{fields: map[string]bool{}}
	if parsed.Tree == nil || parse.IsEmptyTree(parsed.Root) {
		return uses, errors.New("it writes no message")
	}
	for _, part := range parsed.Templates() {
		if part.Name() != bodyName && part.Name() != titleName {
			return uses, fmt.Errorf("only %q can be defined, and not %.40q", titleName, part.Name())
		}
		c := &checker{tree: part.Tree, uses: &uses}
		err := c.check(part.Root)
		if err != nil {
			return uses, err
		}
	}
	return uses, nil
}

// checker walks one part of a template.
type checker struct {
	tree   *parse.Tree
	uses   *usage
	inLoop bool
}

func (c *checker) errorf(at parse.Node, format string, args ...any) error {
	place, _ := c.tree.ErrorContext(at)
	return fmt.Errorf("%s: %s", place, fmt.Sprintf(format, args...))
}

func checkEach[N parse.Node](c *checker, nodes ...N) error {
	for _, node := range nodes {
		err := c.check(node)
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) check(node parse.Node) error {
	switch node := node.(type) {
	case *parse.ListNode:
		if node != nil {
			return checkEach(c, node.Nodes...)
		}
	case *parse.PipeNode:
		return checkEach(c, node.Cmds...)
	case *parse.CommandNode:
		return checkEach(c, node.Args...)
	case *parse.ChainNode:
		return c.check(node.Node)
	case *parse.IfNode:
		return c.checkBranch(&node.BranchNode)
	case *parse.WithNode:
		return c.checkBranch(&node.BranchNode)
	case *parse.RangeNode:
		return c.checkLoop(node)
	case *parse.ActionNode:
		return c.checkAction(node)
	case *parse.FieldNode:
		return c.checkField(node, &node.Ident[0])
	case *parse.VariableNode:
		if len(node.Ident) > 1 && node.Ident[0] == "$" {
			return c.checkField(node, &node.Ident[1])
		}
	case *parse.IdentifierNode:
		if slices.Contains(withheld, node.Ident) {
			return c.errorf(node, "the function %s is not available; values are escaped for you, and fixed and truncate shape them", node.Ident)
		}
	case *parse.TemplateNode:
		return c.errorf(node, "a template cannot call another")
	}
	return nil
}

func (c *checker) checkBranch(branch *parse.BranchNode) error {
	return checkEach[parse.Node](c, branch.Pipe, branch.List, branch.ElseList)
}

func (c *checker) checkLoop(loop *parse.RangeNode) error {
	if c.inLoop {
		return c.errorf(loop, "one range cannot be inside another")
	}
	c.inLoop = true
	err := c.checkBranch(&loop.BranchNode)
	c.inLoop = false
	if err != nil {
		return err
	}
	over := strings.TrimPrefix(loop.Pipe.Cmds[0].String(), "$")
	if len(loop.Pipe.Cmds) > 1 || over != ".fields" && over != ".labels" {
		return c.errorf(loop, "range goes over .fields or .labels only")
	}
	c.uses.loop = true
	return nil
}

func (c *checker) checkAction(action *parse.ActionNode) error {
	err := c.check(action.Pipe)
	// An action that sets a variable prints nothing.
	if err != nil || len(action.Pipe.Decl) > 0 {
		return err
	}
	emit := parse.NewIdentifier(emitName).SetTree(c.tree).SetPos(action.Pos)
	action.Pipe.Cmds = append(action.Pipe.Cmds, &parse.CommandNode{NodeType: parse.NodeCommand, Pos: action.Pos, Args: []parse.Node{emit}})
	return nil
}

// checkField also takes .ItemID for .item_id, as those who know Go will write it.
func (c *checker) checkField(at parse.Node, name *string) error {
	withoutUnderscores := strings.NewReplacer("_", "").Replace
	for _, known := range fieldNames {
		if !strings.EqualFold(withoutUnderscores(known), withoutUnderscores(*name)) {
			continue
		}
		*name = known
		if c.tree.Name == bodyName {
			c.uses.fields[known] = true
		}
		return nil
	}
	return c.errorf(at, "there is no field .%.40s; the nearest is .%s", *name, field.Nearest(*name, fieldNames))
}
