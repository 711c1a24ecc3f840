#!/usr/bin/awk -f
# Lists the images of a manifest.raucm, one on each line, with the byte 1Fh between these fields:
#     class or repository, artifact, variant, file name, SHA-256
function trim(text) {
    sub(/^[ \t]+/, "", text)
    sub(/[ \t\r]+$/, "", text)
    gsub(/[\001-\037]/, "?", text)
    return text
}

# Gives what follows the first `mark` in `head`, and leaves the rest there.
function cut(mark,    at, tail) {
    if (!(at = index(head, mark)))
        return ""
    tail = substr(head, at + 1)
    head = substr(head, 1, at - 1)
    return tail
}

{ line = trim($0) }

line ~ /^\[.*\]$/ {
    section = line ~ /^\[image\./ ? substr(line, 8, length(line) - 8) : ""
    if (section != "" && !(section in is_listed))
        is_listed[sections[++count] = section]
    next
}

section != "" && line !~ /^#/ && (at = index(line, "=")) {
    value[section, trim(substr(line, 1, at - 1))] = trim(substr(line, at + 1))
}

END {
    OFS = "\037"
    for (i = 1; i <= count; i++) {
        head = sections[i]
        variant = cut(".")
        artifact = cut("/")
        print head, artifact, variant, value[sections[i], "filename"], value[sections[i], "sha256"]
    }
}
