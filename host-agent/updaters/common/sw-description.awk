#!/usr/bin/awk -f
# Lists the images and files of a sw-description, which is in libconfig's syntax or in JSON. Each
# gets a line, with the byte 1Fh between these fields:
#     line and column of its "{", file name, form, SHA-256, device, component, manifest
# The form is "plain" if SWUpdate writes the file's bytes as they are. Otherwise it is "zlib", "zstd"
# or "other". What this reader does not understand ends it with exit code 1.
#
# A link can make any group an image, so every group with a file name counts, wherever it stands.
# The exceptions are a handler's properties, and the lists of scripts and of the bootloader's
# variables. Such a list counts after all if a link from elsewhere leads to its name.
BEGIN {
    OFS = "\037"
    NO_IMAGES = "^(scripts|bootenv|uboot)$"
    LINK_ROUNDS = 32 # the longest chain of links that is followed
}

function give_up(reason) {
    print "rpmc: line " NR " of sw-description " reason >"/dev/stderr"
    has_failed = 1
    exit 1
}

function form_of(type, compressed, encrypted) {
    if (type !~ /^(|raw|rawfile|ubivol|flash)$/ || encrypted !~ /^(|false)$/)
        return "other"
    if (compressed ~ /^(|false)$/)
        return "plain"
    if (compressed ~ /^(true|zlib)$/)
        return "zlib"
    return compressed == "zstd" ? "zstd" : "other"
}

function list(id,    form) {
    form = form_of(value[id, "type"], tolower(value[id, "compressed"]), tolower(value[id, "encrypted"]))
    print place[id], value[id, "filename"], form, value[id, "sha256"], value[id, "device"],
          value[id, "rpmc-component"], value[id, "rpmc-manifest"]
}

function enter(bracket,    id) {
    id = ++opened
    name[id] = key != "" ? key : name[stack[depth]] # a list's elements go by the list's name
    closer[id] = bracket == "{" ? "}" : bracket == "(" ? ")" : "]"
    place[id] = NR OFS column
    parent[id] = stack[depth]
    stack[++depth] = id
    key = word = ""
}

# SWUpdate takes the named members of a group for images, just as it takes the elements of a list.
function is_in_list(id) {
    return closer[parent[id]] ~ /[])]/
}

function note_link(id,    path) {
    path = value[id, "ref"]
    if (index(path, "[") || index(path, "\\"))
        give_up("has a link that rpmc cannot follow; spell out the name that it leads to")
    sub("[./:]+$", "", path)
    sub(".*[#./:]", "", path)
    leads_to[id] = path
    if (name[id] !~ NO_IMAGES)
        is_linked[path]
}

# A link among images leads to more images, whatever its own name, and those may be links again.
function follow_links(    round, id) {
    holds_images["images"] = holds_images["files"] = 1
    for (round = 0; round < LINK_ROUNDS; round++)
        for (id in leads_to)
            if ((name[id] in holds_images) || (name[parent[id]] in holds_images))
                holds_images[leads_to[id]] = is_linked[leads_to[id]] = 1
}

function note_file(id) {
    if (name[id] ~ NO_IMAGES && is_in_list(id))
        set_aside[++set_aside_count] = id
    else if (name[id] != "properties" || is_in_list(id) || !is_in_list(parent[id]))
        list(id)
}

function leave(bracket,    id) {
    id = stack[depth--]
    if (closer[id] != bracket)
        give_up("has an unmatched " bracket)
    if ((id, "ref") in value)
        note_link(id)
    if ((id, "filename") in value)
        note_file(id)
    key = word = ""
}

# Takes a name or a value. libconfig joins strings that follow each other, and needs no ";".
function take(text, is_string) {
    gsub(/[\001-\037]/, "?", text)
    if (key != "") {
        value[stack[depth], last_key = key] = text
        key = ""
        may_join = is_string
    } else if (may_join && is_string) {
        value[stack[depth], last_key] = value[stack[depth], last_key] text
    } else {
        word = text
        may_join = 0
    }
}

function punctuate(mark) {
    may_join = 0
    if (mark ~ /[=:]/) {
        if (word == "" || index(word, "\\"))
            give_up("has a setting whose name cannot be read")
        key = word
        word = ""
    } else if (mark == "{" || mark == "(" || mark == "[")
        enter(mark)
    else if (mark == "}" || mark == ")" || mark == "]")
        leave(mark)
    else if (mark !~ /[;,]/)
        give_up("has a '" mark "', which rpmc cannot follow; use plain libconfig or JSON")
}

# Each of these reads from the start of `rest`, and returns how many characters it took.
function read_string(rest,    escaped) {
    if (match(rest, /^[^"\\]+/)) {
        string = string substr(rest, 1, RLENGTH)
        return RLENGTH
    }
    if (rest ~ /^"/) {
        in_string = 0
        take(string, 1)
        return 1
    }
    escaped = substr(rest, 2, 1)
    string = string (index("\"\\/", escaped) ? "" : "\\") escaped
    return 2
}

function read_comment(rest,    at) {
    in_comment = !(at = index(rest, "*/"))
    return in_comment ? length(rest) : at + 1
}

function read_token(rest,    size) {
    if (match(rest, /^[ \t\r\f]+/))
        return RLENGTH
    if (match(rest, /^[A-Za-z0-9_*.+-]+/)) {
        size = RLENGTH
        take(substr(rest, 1, size), 0)
        return size
    }
    if (substr(rest, 1, 2) == "/*")
        return 2 * (in_comment = 1)
    if (rest ~ /^"/) {
        string = ""
        return in_string = 1
    }
    punctuate(substr(rest, 1, 1))
    return 1
}

{
    for (column = 1; column <= length($0); column += taken) {
        rest = substr($0, column, 4096)
        if (in_string)
            taken = read_string(rest)
        else if (in_comment)
            taken = read_comment(substr($0, column))
        else if (rest ~ /^(#|\/\/)/)
            break
        else
            taken = read_token(rest)
    }
}

END {
    if (!has_failed && (depth || in_string || in_comment))
        give_up("ends before all is closed")
    follow_links()
    for (i = 1; i <= set_aside_count; i++)
        if (name[set_aside[i]] in is_linked)
            list(set_aside[i])
    exit has_failed
}
