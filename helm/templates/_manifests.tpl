{{/*
A manifest that is given as a map reaches the chart with its keys sorted and its numbers as floats. These checks refuse
one whose meaning that may have changed. Each takes a list of a path and what is there.
*/}}
{{- define "botgate.checkManifest" -}}
{{- $path := first . -}}
{{- $bot := last . -}}
{{- include "botgate.checkNumbers" . -}}
{{- if kindIs "map" $bot.react -}}
{{- if gt (len ($bot.react.rules | default dict)) 1 -}}
{{- include "botgate.needsText" (list (printf "%s.react.rules" $path) "sorts a map's keys, which would reorder these rules") -}}
{{- end -}}
{{- range $section := list "rules" "templates" -}}
{{- range $name, $owner := get $bot.react $section | default dict -}}
{{- if and (kindIs "map" $owner) (kindIs "map" $owner.variables) -}}
{{- $here := printf "%s.react.%s.%v.variables" $path $section $name -}}
{{- include "botgate.checkVariables" (list $here $owner.variables) -}}
{{- include "botgate.checkLoops" (list $here (toJson $bot.react) $owner.variables) -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{/* Lines for the notes, on an order that often does not matter. Values that work today must not be refused for it. */}}
{{- define "botgate.orderWarnings" -}}
{{- $path := first . -}}
{{- $bot := last . -}}
{{- range $i, $command := $bot.commands -}}
{{- include "botgate.helpWarnings" (list (printf "%s.commands.%v" $path $i) $command) -}}
{{- end -}}
{{- end -}}

{{- define "botgate.advice" -}}
{{- printf "%s: Helm %s. Give this manifest as text, with its id: after a |, or with --set-file.\n" (first .) (last .) -}}
{{- end -}}

{{- define "botgate.needsText" -}}
{{- fail (trim (include "botgate.advice" .)) -}}
{{- end -}}

{{- define "botgate.checkNumbers" -}}
{{- $value := last . -}}
{{- if or (kindIs "map" $value) (kindIs "slice" $value) -}}
{{- range $key, $item := $value -}}
{{- include "botgate.checkNumbers" (list (printf "%s.%v" (first $) $key) $item) -}}
{{- end -}}
{{- else if and (kindIs "float64" $value) (include "botgate.isRounded" $value) -}}
{{- include "botgate.needsText" (list (first .) "rounds a number of this size") -}}
{{- end -}}
{{- end -}}

{{/* The first language of a command's or an argument's help is the one that the room sees. */}}
{{- define "botgate.helpWarnings" -}}
{{- $owner := last . -}}
{{- if kindIs "map" $owner -}}
{{- if and (kindIs "map" $owner.help) (gt (len $owner.help) 1) -}}
{{- include "botgate.advice" (list (printf "%s.help" (first .)) "sorts a map's keys, which may change the language that comes first") -}}
{{- end -}}
{{- range $key := list "arguments" "subcommands" -}}
{{- range $i, $item := get $owner $key | default list -}}
{{- include "botgate.helpWarnings" (list (printf "%s.%s.%v" (first $) $key $i) $item) -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{/* A variable sees only those before it. */}}
{{- define "botgate.checkVariables" -}}
{{- $variables := last . -}}
{{- $names := keys $variables -}}
{{- /* toYaml has an order of its own, with v2 before v10, so it is asked. */ -}}
{{- $places := dict -}}
{{- range $i, $name := $names }}{{ $_ := set $places $name $i }}{{ end -}}
{{- $earlier := list -}}
{{- range regexFindAll "(?m)[0-9]+$" (toYaml $places) -1 -}}
{{- $name := index $names (atoi .) -}}
{{- range $user := $earlier -}}
{{- if include "botgate.usesVariable" (list $name (get $variables $user)) -}}
{{- include "botgate.needsText" (list (first $) (printf "sorts a map's keys, which would put %s before %s, which it uses" $user $name)) -}}
{{- end -}}
{{- end -}}
{{- $earlier = append $earlier $name -}}
{{- end -}}
{{- end -}}

{{/* Takes a list of a variable's name and another's value. Not empty if the value uses that variable. */}}
{{- define "botgate.usesVariable" -}}
{{- $value := last . -}}
{{- if and (kindIs "string" $value) (hasPrefix "{{" $value) -}}
{{- /* What is left of the Jinja is its names: no text between the tags, and no strings. */ -}}
{{- $code := regexReplaceAll `(\}\}|%\})[^{}]*(\{\{|\{%|$)` $value " " -}}
{{- $code = regexReplaceAll `\bvariables(?:\.get\(|\[)['"]([\w-]+)['"]` $code " ${1} " -}}
{{- $code = regexReplaceAll `\bvariables\.(\w+)([^\w(]|$)` $code " ${1}${2}" -}}
{{- $code = regexReplaceAll `'(\\.|[^'\\])*'|"(\\.|[^"\\])*"` $code " " -}}
{{- if regexMatch (printf `[^\w.](%s|variables)(\W|$)` (regexQuoteMeta (first .))) $code }}true{{ end -}}
{{- else if contains (printf "$${%s}" (first .)) (toJson $value) -}}
true
{{- end -}}
{{- end -}}

{{/* Jinja may walk a variable that is a map. The list has the JSON of all rules and templates in the middle. */}}
{{- define "botgate.checkLoops" -}}
{{- range $name, $value := last . -}}
{{- $walks := replace "NAME" (regexQuoteMeta $name) `\bfor [\w, ]+ in (variables\.)?NAME\b|\bNAME(\.(items|keys|values)\(|\s*\|\s*(first|last|items|join|list)\b)` -}}
{{- if and (kindIs "map" $value) (gt (len $value) 1) (regexMatch $walks (index $ 1)) -}}
{{- include "botgate.needsText" (list (printf "%s.%s" (first $) $name) "sorts a map's keys, and a template goes through these in order") -}}
{{- end -}}
{{- end -}}
{{- end -}}
