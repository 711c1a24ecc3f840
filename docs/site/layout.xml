<!-- The reference's menu. The pages keep Doxygen's own layout. -->
<doxygenlayout version="1.0">
  <navindex>
    <tab type="user" url="../index.html" title="The manual"/>
    <tab type="mainpage" visible="yes" title="Overview"/>
    <tab type="filelist" visible="yes" title="Headers" intro="The public headers:"/>
    <tab type="classlist" visible="yes" title="Structs" intro="The public structs:"/>
    <tab type="globals" visible="yes" title="Index" intro=""/>
    <tab type="examples" visible="yes" title="Examples" intro="Complete programs:"/>
  </navindex>
</doxygenlayout>
